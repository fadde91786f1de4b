//! A P-NET node on a real interface, by the system's sockets or by smoltcp on raw frames. It
//! echoes requests, passes frames between its nets, and can ask others.
//!
//! ```text
//! cargo run --example pnet_udp -- --allow-nonstandard-coding --address 127.0.0.2
//! cargo run --example pnet_udp -- --allow-nonstandard-coding --address 127.0.0.3 --ask 1:2
//! ```

#[cfg(target_os = "linux")]
fn main() -> std::process::ExitCode {
    live::run().unwrap_or_else(|error| {
        eprintln!("{error}");
        std::process::ExitCode::FAILURE
    })
}

#[cfg(not(target_os = "linux"))]
fn main() {
    eprintln!("this example needs Linux");
}

#[cfg(target_os = "linux")]
mod live {
    use iec61158::hal::udp::Interface;
    use iec61158::hal::{Instant, Udp};
    use iec61158::linux::{Clock, RawMac, udp::OsUdp};
    use iec61158::net::udp::{self, Host, Stack, Storage};
    use iec61158::node::pnet::Node;
    use iec61158::pnet::*;
    use iec61158::sim::lend;
    use std::net::{Ipv4Addr, SocketAddrV4};
    use std::process::ExitCode;

    type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

    const USAGE: &str = "\
usage: pnet_udp --allow-nonstandard-coding --address IP [OPTION]...
  --allow-nonstandard-coding  the frames are this project's own: keep them from real P-NET devices
  --address IP                this node; the last octet is its node address
  --interface NAME            use smoltcp on raw frames, which needs root
  --default-router IP         for smoltcp
  --net ID=SUBNET             an IP Range net, such as 1=172.17.17.0
  --net ID=IP:BASE            a UDP Range net, such as 2=192.0.2.1:40000
  --router NODE               the last net is reached through this node of the subnet
  --send-password TEXT        datagrams to the last net carry this password
  --password TEXT             open the secure port
  --ask PATH                  send a request, such as to 2:7/3:5; end when all have an outcome
  --notify PATH               send a notification, such as to 1:126";

    #[derive(Default)]
    struct Options {
        config: Config,
        address: Option<Ipv4Addr>,
        interface: Option<String>,
        default_router: Option<Ipv4Addr>,
        nets: Vec<(NetId, NetEntry)>,
        passwords: Vec<Password>,
        requests: Vec<Path>,
        notifications: Vec<Path>,
    }

    impl Options {
        fn parse() -> Result<Self> {
            let (mut options, mut words) = (Self::default(), std::env::args().skip(1));
            while let Some(name) = words.next() {
                if name == "--allow-nonstandard-coding" {
                    options.config = options.config.allow_nonstandard_coding();
                } else {
                    let value = words.next().ok_or(USAGE)?;
                    options
                        .set(&name, &value)
                        .map_err(|error| format!("{name} {value}: {error}"))?;
                }
            }
            Ok(options)
        }

        fn set(&mut self, name: &str, value: &str) -> Result<()> {
            let last = self.nets.last_mut().map(|(_, entry)| entry).ok_or("it must follow --net");
            match name {
                "--address" => self.address = Some(value.parse()?),
                "--interface" => self.interface = Some(value.into()),
                "--default-router" => self.default_router = Some(value.parse()?),
                "--password" => self.passwords.push(Password::new(value.as_bytes())?),
                "--ask" => self.requests.push(value.parse()?),
                "--notify" => self.notifications.push(value.parse()?),
                "--router" => {
                    let router = NodeAddress::new(value.parse()?)?;
                    last.map(|entry| *entry = entry.with_router(router))?;
                }
                "--send-password" => {
                    let password = Password::new(value.as_bytes())?;
                    last.map(|entry| *entry = entry.with_password(password))?;
                }
                "--net" => {
                    let (id, place) =
                        value.split_once('=').ok_or("expected ID=SUBNET or ID=IP:BASE")?;
                    let entry = match place.parse::<SocketAddrV4>() {
                        Ok(base) => NetEntry::udp_range(*base.ip(), base.port()),
                        Err(_) => NetEntry::ip_range(place.parse()?),
                    };
                    self.nets.push((NetId::new(id.parse()?)?, entry));
                }
                _ => return Err(format!("no such option\n{USAGE}").into()),
            }
            Ok(())
        }

        fn station(&self, address: Ipv4Addr) -> Result<Station<'static>> {
            let mut table = IpNetTable::new(lend([NetSlot::EMPTY; 125]));
            self.nets.iter().try_for_each(|&(net, entry)| table.set(net, entry))?;
            let (queue, clients) = (lend([FrameSlot::EMPTY; 48]), lend([ClientSlot::EMPTY; 16]));
            let mut link = IpLink::new(IpConfig::new(address), table, queue, clients)?;
            if !self.passwords.is_empty() {
                link = link.with_secure_port(self.passwords.clone().leak())?;
            }
            let (requests, indications) =
                (lend([RequestSlot::EMPTY; 32]), lend([IndicationSlot::EMPTY; 4]));
            Ok(Station::new(self.config, &mut [], Some(link), requests, indications)?)
        }
    }

    enum Driver {
        Sockets(OsUdp),
        Smoltcp(Box<Host<'static, RawMac>>),
    }

    impl Driver {
        fn open(options: &Options, address: Ipv4Addr, link: &IpLink<'_>) -> Result<Self> {
            // The system routes by its own table.
            let Some(name) = &options.interface else {
                return Ok(Self::Sockets(OsUdp::new(&[address])?));
            };
            let config = udp::Config::new(address, 24)
                .with_patience(iec61158::hal::Duration::from_millis(500));
            let config =
                options.default_router.map_or(config, |router| config.with_gateway(router));
            let (backlog, neighbors) =
                (lend([udp::FrameSlot::EMPTY; 8]), lend([udp::NeighborSlot::EMPTY; 16]));
            let storage = Storage::new(lend([0; 4096]), backlog, neighbors);
            let mut stack = Stack::new(RawMac::open(&[name])?, config, storage)?;
            for route in link.routes() {
                stack.add_route(route.destination, route.prefix_len, route.via)?;
            }
            Ok(Self::Smoltcp(Box::new(Host::new(stack))))
        }

        fn udp(&mut self, now: Instant) -> &mut dyn Udp {
            match self {
                Self::Sockets(sockets) => sockets,
                Self::Smoltcp(host) => {
                    host.poll(now);
                    &mut **host
                }
            }
        }

        fn wait(&self, clock: &Clock, deadline: Option<Instant>) -> Result<()> {
            Ok(match self {
                Self::Sockets(sockets) => clock.wait(sockets.sources(), deadline),
                Self::Smoltcp(host) => {
                    let mac = host.stack(Interface::FIRST).ok_or("no interface")?.mac();
                    mac.wait(clock, Instant::earliest(deadline, host.poll_at()))
                }
            }?)
        }
    }

    pub(super) fn run() -> Result<ExitCode> {
        let options = Options::parse()?;
        let address = options.address.ok_or(USAGE)?;
        let mut node = Node::new(options.station(address)?);
        let mut driver =
            Driver::open(&options, address, node.station().ip_link().ok_or("no link")?)?;
        let clock = Clock::start();
        node.poll(clock.now(), &mut [], Some(driver.udp(clock.now())))?;
        println!("ready on {address}");

        let greeting = Message::new(Service::STORE, address.to_string().as_bytes())?;
        let (mut open, mut status) = (Vec::new(), ExitCode::SUCCESS);
        for path in &options.notifications {
            node.station_mut().notify(clock.now(), path, &greeting)?;
        }
        for path in &options.requests {
            open.push((node.station_mut().request(clock.now(), path, &greeting)?, path));
        }
        while options.requests.is_empty() || !open.is_empty() {
            driver.wait(&clock, node.poll_at())?;
            let now = clock.now();
            node.poll(now, &mut [], Some(driver.udp(now)))?;
            while let Some(event) = node.station_mut().poll_event() {
                let (id, outcome) = match event {
                    Event::Request(request) => {
                        println!("request from {}", request.source());
                        if let Err(error) =
                            node.station_mut().reply(now, &request, request.message())
                        {
                            eprintln!("cannot reply: {error}");
                        }
                        continue;
                    }
                    Event::Notification(message) => {
                        println!("notification from {}", message.source());
                        continue;
                    }
                    Event::Response { id, message, .. } => {
                        (id, format!("echoed {}", message.data().escape_ascii()))
                    }
                    Event::Failed { id, error, .. } => {
                        status = ExitCode::FAILURE;
                        (id, format!("failed: {error}"))
                    }
                    _ => continue,
                };
                for (_, path) in open.extract_if(.., |(other, _)| *other == id) {
                    println!("{path} {outcome}");
                }
            }
        }
        Ok(status)
    }
}
