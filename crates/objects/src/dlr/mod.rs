//! The DLR object, class 0x47 at revision 4 (IEC 61158-4-2:2023 7.9): one instance for each pair of
//! ring ports. It keeps no copy of what it reports, but borrows the ring nodes during each request.
//!
//! Label: attributes 1 to 16 are peer-tested with pycomm3 and tshark, and the rest is from the
//! standard. The reply to Get_Member is our own coding.

mod settings;

pub use settings::{MAX_RINGS, Settings};

use crate::connection_point::{self, Member};
use core::borrow::BorrowMut;
use core::task::Poll;
use iec61158_cip::value::{exactly, read_bool, whole};
use iec61158_cip::{
    AttributeId, Class, ClassId, InstanceId, Object, Request, Reset, Service, Status,
};
use iec61158_core::Writer;
use iec61158_dlr::wire::Participant;
use iec61158_dlr::{CommandError, Leader, NodeKind, NodeState, RingNode, SupervisorRole};
use iec61158_hal::store::{Store, StoreError};
use iec61158_hal::switch::PortSet;
use iec61158_hal::{Instant, Port};

const VERIFY_FAULT_LOCATION: Service = Service(0x4B);
const CLEAR_RAPID_FAULTS: Service = Service(0x4C);
const RESTART_SIGN_ON: Service = Service(0x4D);
const CLEAR_GATEWAY_PARTIAL_FAULT: Service = Service(0x4E);

const PARTICIPANTS: u16 = 9;
const LAST_ATTRIBUTE: u16 = 19;

/// Tables 127 and 128.
const NODE_DIAGNOSTICS: &[Member] = &[(2, 8), (0, 56)];
const SUPERVISOR_DIAGNOSTICS: &[Member] = &[(2, 8), (3, 8), (5, 16), (0, 32)];

/// The DLR object, for the length of one request or one poll. `R` is a
/// [`RingNode`], or whatever holds one.
#[derive(Debug)]
pub struct Dlr<'s, R> {
    now: Instant,
    rings: &'s mut [R],
    settings: &'s mut Settings,
}

impl<'s, 'a, R: BorrowMut<RingNode<'a>>> Dlr<'s, R> {
    /// The object of `rings`, which must be those that `settings` was loaded for.
    pub fn new(now: Instant, rings: &'s mut [R], settings: &'s mut Settings) -> Self {
        Self { now, rings, settings }
    }

    fn node(&self, instance: InstanceId) -> Result<&RingNode<'a>, Status> {
        let ring = self.rings.get(index(instance));
        ring.map(R::borrow).ok_or(Status::PATH_DESTINATION_UNKNOWN)
    }

    fn node_mut(&mut self, instance: InstanceId) -> Result<&mut RingNode<'a>, Status> {
        let ring = self.rings.get_mut(index(instance));
        ring.map(R::borrow_mut).ok_or(Status::PATH_DESTINATION_UNKNOWN)
    }

    /// 7.9.4.18.
    fn set_port(&mut self, instance: InstanceId, first: bool, value: &[u8]) -> Result<(), Status> {
        let number = u16::from_le_bytes(exactly(value)?);
        Status::INVALID_ATTRIBUTE_VALUE.unless(number <= self.settings.port_count.into())?;
        let port = (number as u8).checked_sub(1).map(Port::new);
        let node = self.node_mut(instance)?;
        let [one, two] = node.ports();
        node.set_ports(if first { [port, two] } else { [one, port] }).map_err(refusal)
    }

    /// 7.9.4.19.
    fn set_enabled(&mut self, instance: InstanceId, value: &[u8]) -> Result<(), Status> {
        let enabled = whole(value, read_bool)?;
        // A ring that is off may have any ports, as from the record of a larger device.
        let runs = |place, node: &RingNode<'_>| place == index(instance) || node.status().enabled;
        let fits = !enabled || have_own_ports(self.rings, self.settings.port_count, runs);
        Status::OBJECT_STATE_CONFLICT.unless(fits)?;
        self.node_mut(instance)?.set_enabled(enabled).map_err(refusal)
    }

    fn diagnostics(&self, request: &Request<'_>, out: &mut Writer<'_>) -> Result<(), Status> {
        let capable = self.node(request.path.instance)?.supervisor_config().is_some();
        if request.path.connection_point == Some(2) && capable {
            // The shared code serves point 1.
            let mut request = *request;
            request.path.connection_point = Some(1);
            return connection_point::serve(self, SUPERVISOR_DIAGNOSTICS, &request, out);
        }
        connection_point::serve(self, NODE_DIAGNOSTICS, request, out)
    }
}

impl<'a, R: BorrowMut<RingNode<'a>>> Object for Dlr<'_, R> {
    fn class(&self) -> Class {
        let class = Class::new(ClassId::DLR).with_revision(4).with_attributes(LAST_ATTRIBUTE);
        class.with_instances(self.rings.len().min(MAX_RINGS) as u16)
    }

    fn get(
        &self,
        instance: InstanceId,
        attribute: AttributeId,
        out: &mut Writer<'_>,
    ) -> Result<(), Status> {
        let node = self.node(instance)?;
        let (status, missing) = (node.status(), Status::ATTRIBUTE_NOT_SUPPORTED);
        let (supervisor, gateway) =
            (status.supervisor.ok_or(missing), status.gateway.ok_or(missing));
        let precedence = |leader: Option<Leader>| leader.map_or(0, |leader| leader.precedence);
        let address = |leader: Option<Leader>| leader.map(|leader| leader.node);
        let [port_1, port_2] =
            node.ports().map(|port| port.map_or(0, |it| u16::from(it.index()) + 1));
        match attribute.0 {
            1 => out.u8((status.state != NodeState::Idle).into()),
            2 => out.u8(status.network as u8),
            3 => out.u8(supervisor?.role as u8),
            4 => settings::write_supervisor(out, &node.supervisor_config().ok_or(missing)?),
            5 => out.u16_le(supervisor?.faults),
            6 => write_node(out, supervisor?.last_active[0]),
            7 => write_node(out, supervisor?.last_active[1]),
            8 => out.u16_le(supervisor.map(|_| node.participants().len() as u16)?),
            PARTICIPANTS => {
                participants(node)?.iter().fold(out, |out, &it| write_node(out, Some(it)))
            }
            10 => write_node(out, address(status.active_supervisor)),
            11 => out.u8(supervisor.map(|_| precedence(status.active_supervisor))?),
            12 => out.u32_le(capabilities(node)),
            13 => settings::write_gateway(out, &node.gateway_config().ok_or(missing)?),
            14 => out.u8(gateway?.role as u8),
            15 => write_node(out, address(gateway?.active)),
            16 => out.u8(precedence(gateway?.active)),
            17 => out.u16_le(port_1),
            18 => out.u16_le(port_2),
            19 => out.u8(status.enabled.into()),
            _ => return Err(missing),
        };
        Ok(())
    }

    /// Table 133: 82 octets, with a stand-in for each attribute that the device lacks.
    fn get_all(&self, instance: InstanceId, out: &mut Writer<'_>) -> Result<(), Status> {
        for attribute in (1..=LAST_ATTRIBUTE).filter(|&attribute| attribute != PARTICIPANTS) {
            match self.get(instance, AttributeId(attribute), out) {
                Err(Status::ATTRIBUTE_NOT_SUPPORTED) => {}
                result => {
                    result?;
                    continue;
                }
            }
            match attribute {
                3 | 14 => out.u8(0xFF),
                8 => out.u16_le(0xFFFF),
                4 => out.zeros(12),
                13 => out.zeros(11),
                6 | 7 | 15 => out.zeros(10),
                5 => out.zeros(2),
                _ => out.zeros(1),
            };
        }
        Ok(())
    }

    fn set(
        &mut self,
        instance: InstanceId,
        attribute: AttributeId,
        value: &[u8],
    ) -> Result<(), Status> {
        let (now, node) = (self.now, self.node_mut(instance)?);
        let invalid = |_| Status::INVALID_ATTRIBUTE_VALUE;
        match (attribute.0, node.supervisor_config(), node.gateway_config()) {
            (4, Some(old), _) => {
                let config = whole(value, |input| settings::read_supervisor(input, old))?;
                node.configure_supervisor(now, config).map_err(invalid)?;
            }
            (5, Some(_), _) => {
                Status::INVALID_ATTRIBUTE_VALUE.unless(exactly(value)? == [0, 0])?;
                node.reset_fault_count();
                return Ok(());
            }
            (13, _, Some(old)) => {
                let config = whole(value, |input| settings::read_gateway(input, old))?;
                node.configure_gateway(now, config).map_err(invalid)?;
            }
            (17 | 18, ..) => self.set_port(instance, attribute.0 == 17, value)?,
            (19, ..) => self.set_enabled(instance, value)?,
            _ => return Err(Status::ATTRIBUTE_NOT_SETTABLE),
        }
        self.settings.note_request(self.rings);
        Ok(())
    }

    fn service(&mut self, request: &Request<'_>, out: &mut Writer<'_>) -> Result<(), Status> {
        let Request { service, path, data, .. } = *request;
        Status::SERVICE_NOT_SUPPORTED.unless(path.instance != InstanceId::CLASS)?;
        let (now, node) = (self.now, self.node_mut(path.instance)?);
        let command = match service {
            VERIFY_FAULT_LOCATION => RingNode::verify_fault_location,
            CLEAR_RAPID_FAULTS => RingNode::clear_rapid_faults,
            RESTART_SIGN_ON => RingNode::restart_sign_on,
            CLEAR_GATEWAY_PARTIAL_FAULT => RingNode::clear_gateway_partial_fault,
            Service::GET_MEMBER if node.supervisor_config().is_some() => {
                let (attribute, _) =
                    path.attribute.zip(path.member).ok_or(Status::PATH_SEGMENT_ERROR)?;
                Status::ATTRIBUTE_NOT_SUPPORTED.unless(attribute.0 == PARTICIPANTS)?;
                return crate::member::get(
                    participants(node)?.iter(),
                    request,
                    out,
                    |&node, out| _ = write_node(out, Some(node)),
                );
            }
            _ => return self.diagnostics(request, out),
        };
        exactly::<0>(data)?;
        command(node, now).map_err(refusal)
    }

    fn poll_store(&mut self, store: &mut dyn Store) -> Poll<Result<(), StoreError>> {
        self.settings.poll_request(self.now, self.rings, store)
    }

    fn reset(&mut self, reset: Reset) {
        if reset == Reset::FactoryDefaults {
            self.settings.restore_defaults(self.now, self.rings);
        }
    }
}

fn index(instance: InstanceId) -> usize {
    instance.0.wrapping_sub(1) as usize
}

/// Whether the ports and uplinks of each ring that `runs` exist, and belong to no other such ring.
fn have_own_ports<'a, R: BorrowMut<RingNode<'a>>>(
    rings: &[R],
    port_count: u8,
    runs: impl Fn(usize, &RingNode<'_>) -> bool,
) -> bool {
    let mut free: PortSet = (0..port_count).map(Port::new).collect();
    let nodes = rings.iter().map(R::borrow).enumerate();
    nodes.filter(|&(place, node)| runs(place, node)).all(|(_, node)| {
        let ports = node.uplinks().union(node.ports().into_iter().flatten().collect());
        let available = ports.difference(free).is_empty();
        free = free.difference(ports);
        available
    })
}

fn refusal(error: CommandError) -> Status {
    match error {
        CommandError::NotCapable => Status::SERVICE_NOT_SUPPORTED,
        _ => Status::OBJECT_STATE_CONFLICT,
    }
}

/// 7.9.4.10.
fn participants<'n>(node: &'n RingNode<'_>) -> Result<&'n [Participant], Status> {
    let supervisor = node.status().supervisor.ok_or(Status::ATTRIBUTE_NOT_SUPPORTED)?;
    Status::OBJECT_STATE_CONFLICT.unless(supervisor.role == SupervisorRole::Active)?;
    Ok(node.participants())
}

/// Table 125. Every node here acts on Flush_Tables.
fn capabilities(node: &RingNode<'_>) -> u32 {
    let kind = if node.kind() == NodeKind::AnnounceBased { 0x01 } else { 0x02 };
    let supervisor = node.supervisor_config().map_or(0, |_| 0x20);
    kind | supervisor | node.gateway_config().map_or(0, |_| 0x40) | 0x80
}

fn write_node<'w, 'b>(out: &'w mut Writer<'b>, node: Option<Participant>) -> &'w mut Writer<'b> {
    let Participant { mac, ip } = node.unwrap_or(Participant::NONE);
    out.u32_le(ip.to_bits()).bytes(&mac.octets())
}
