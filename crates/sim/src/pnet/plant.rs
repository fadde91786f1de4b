//! The plant of `sim pnet`.

use super::{Bus, Device, DeviceId, IpRouter, Network};
use crate::ethernet::CableState;
use crate::{Impairments, ScenarioError};
use iec61158_core::ConfigError;
use iec61158_hal::{Duration, Port};
use iec61158_pnet::{
    Config, NetEntry, NetId, NodeAddress, Password, Path, SECURE_PORT, SerialConfig,
};
use std::net::{Ipv4Addr, SocketAddrV4};

pub(super) const RESPONSE_TIMEOUT: Duration = Duration::from_millis(500);

const PLANT: u8 = 1;
const SITE_FROM_OUTSIDE: u8 = 2;
const SITE: u8 = 3;
const NEAR_BUS: u8 = 10;
const FAR_BUS: u8 = 11;
const BASE_PORT: u16 = 40_000;
const NAT: u8 = 120;

const fn plant_ip(host: u8) -> Ipv4Addr {
    Ipv4Addr::new(172, 17, 17, host)
}

const fn site_ip(host: u8) -> Ipv4Addr {
    Ipv4Addr::new(192, 168, 0, host)
}

/// A node, and how it and node 1 reach each other.
#[derive(Debug)]
pub(super) struct Member {
    pub(super) id: DeviceId,
    pub(super) path_from_first: Option<Path>,
    /// A slave has none.
    pub(super) path_to_first: Option<Path>,
    /// The nodes on the way from node 1, both ends included.
    pub(super) nodes: Vec<usize>,
    /// The links on that way.
    pub(super) links: Vec<usize>,
    /// Whether its link is its Ethernet cable, and not its place on a bus.
    on_cable: bool,
}

#[derive(Debug)]
pub(super) struct Plant {
    pub(super) network: Network,
    pub(super) buses: [Bus; 2],
    /// Node `k` is at `k - 1`.
    pub(super) members: Vec<Member>,
}

fn path(hops: &[(u8, u8)]) -> Result<Option<Path>, ConfigError> {
    hops.iter().try_fold(None, |path: Option<Path>, &(net, node)| {
        let (net, node) = (NetId::new(net)?, NodeAddress::new(node)?);
        path.map_or(Ok(Path::new(net, node)), |path| path.then(net, node)).map(Some)
    })
}

impl Plant {
    pub(super) fn new(
        nodes: usize,
        seed: u64,
        impairments: Impairments,
    ) -> Result<Self, ScenarioError> {
        let mut network = Network::new(seed);
        let buses = [network.add_bus(), network.add_bus()];
        buses.iter().for_each(|bus| bus.set_impairments(impairments));
        let [near, far] = &buses;
        let ethernet = network.ethernet().clone();
        let (plant, site) = (ethernet.add_switch(), ethernet.add_switch());
        let router = IpRouter::new(&ethernet, (plant, plant_ip(NAT)), (site, site_ip(NAT)));
        network.add_router(
            router.with_forward(BASE_PORT + 3, SocketAddrV4::new(site_ip(3), SECURE_PORT)),
        );

        let password = Password::new(b"sim pnet")?;
        let far_masters = 1 + (nodes.saturating_sub(1) / 5) as u8;
        let master = |net, node, masters| {
            Ok::<_, ConfigError>(SerialConfig::master(
                NetId::new(net)?,
                NodeAddress::new(node)?,
                masters,
            ))
        };
        let slave = |net, node| {
            Ok::<_, ConfigError>(SerialConfig::slave(NetId::new(net)?, NodeAddress::new(node)?))
        };
        let (plant_net, site_net) =
            (NetEntry::ip_range(plant_ip(0)), NetEntry::ip_range(site_ip(0)));
        let out = [(NEAR_BUS, 2), (SITE_FROM_OUTSIDE, 3)];
        let home = [(PLANT, 2), (NEAR_BUS, 1)];

        let mut members = Vec::new();
        for number in 1..=nodes {
            let base =
                Device::new().with_config(Config::new().with_response_timeout(RESPONSE_TIMEOUT));
            let (turn, kind) = ((number.saturating_sub(4) / 5) as u8, number.saturating_sub(4) % 5);
            let (host, station) = (10 + turn, 40 + turn);
            let (device, there, back, via): (_, Vec<_>, Vec<_>, &[usize]) = match (number, kind) {
                (1, _) => (base.with_serial(near, master(NEAR_BUS, 1, 2)?), vec![], vec![], &[]),
                (2, _) => {
                    let remote =
                        NetEntry::udp_range(plant_ip(NAT), BASE_PORT).with_password(password);
                    let device = base
                        .with_serial(near, master(NEAR_BUS, 2, 2)?)
                        .with_ip(plant, plant_ip(2))
                        .with_net(NetId::new(PLANT)?, plant_net)
                        .with_net(NetId::new(SITE_FROM_OUTSIDE)?, remote);
                    (device, out[..1].into(), home[1..].into(), &[1])
                }
                (3, _) => {
                    let device = base
                        .with_serial(far, master(FAR_BUS, 1, far_masters)?)
                        .with_ip(site, site_ip(3))
                        .with_password(password)
                        .with_net(NetId::new(PLANT)?, plant_net.with_router(NodeAddress::new(NAT)?))
                        .with_net(NetId::new(SITE)?, site_net);
                    (device, out.into(), home.into(), &[1, 2])
                }
                (_, 0) => {
                    let there = [&out[..], &[(FAR_BUS, station)]].concat();
                    (base.with_serial(far, slave(FAR_BUS, station)?), there, vec![], &[1, 2, 3])
                }
                (_, 1) => (
                    base.with_ip(plant, plant_ip(host)),
                    vec![out[0], (PLANT, host)],
                    home.into(),
                    &[1, 2],
                ),
                (_, 2) => {
                    let device = base.with_serial(far, master(FAR_BUS, 2 + turn, far_masters)?);
                    let there = [&out[..], &[(FAR_BUS, 2 + turn)]].concat();
                    (device, there, [&[(FAR_BUS, 1)], &home[..]].concat(), &[1, 2, 3])
                }
                (_, 3) => (
                    base.with_serial(near, slave(NEAR_BUS, station)?),
                    vec![(NEAR_BUS, station)],
                    vec![],
                    &[1],
                ),
                _ => {
                    let device =
                        base.with_ip(site, site_ip(host)).with_net(NetId::new(SITE)?, site_net);
                    let there = [&out[..], &[(SITE, host)]].concat();
                    (device, there, [&[(SITE, 3)], &home[..]].concat(), &[1, 2, 3])
                }
            };
            let id = network.add(device)?;
            let cable = network.mac(id).map(|(_, cable)| cable);
            cable.iter().for_each(|&cable| ethernet.set_impairments(cable, impairments));
            // Links 2 and 3 lead on from the gateways: to IP, and to the far bus.
            let crosses = |&link: &usize| link != 3 || (number != 3 && cable.is_none());
            let links = via.iter().copied().chain((number > 3).then_some(number)).filter(crosses);
            members.push(Member {
                id,
                path_from_first: path(&there)?,
                path_to_first: path(&back)?,
                nodes: [via, &[number]].concat(),
                links: links.collect(),
                on_cable: cable.is_some() && number != 3,
            });
        }
        Ok(Self { network, buses, members })
    }

    /// A bus has no link to go down, so there a cut and a mute are the same.
    pub(super) fn set_link(&self, link: usize, state: CableState) {
        let member = &self.members[link - 1];
        match self.network.mac(member.id).filter(|_| member.on_cable) {
            Some((_, cable)) => self.network.ethernet().set_state(cable, state),
            None => {
                self.network.uart(member.id, Port::FIRST).set_connected(state == CableState::Whole)
            }
        }
    }
}
