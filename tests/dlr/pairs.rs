//! One device with two pairs of ring ports (10.2): it supervises one ring, and is a node of another.

use crate::support::{SUPERVISOR, ms, plain, who};
use crate::switch::soft_switch;
use iec61158::dlr::switch::SoftSwitch;
use iec61158::dlr::wire::Participant;
use iec61158::dlr::{NodeState, RingConfig, RingNode, Supervisor, SupervisorConfig};
use iec61158::hal::mac::Egress;
use iec61158::hal::{Instant, Mac, Port};
use iec61158::node::dlr::{self, Ring};
use iec61158::sim::ethernet::{Cable, CableState, Ethernet, MockMac, Station};
use iec61158::sim::lend;

struct Board {
    mac: MockMac,
    switch: SoftSwitch<'static>,
    rings: Vec<Ring<'static>>,
    received: usize,
}

impl Board {
    fn new(ethernet: &Ethernet, node: usize, pairs: &[SupervisorConfig]) -> Self {
        let rings = (0..).step_by(2).zip(pairs).map(|(first, &config)| {
            let ports =
                RingConfig::new(who(node).mac).with_ports(Port::new(first), Port::new(first + 1));
            let (state, list) =
                (lend(Supervisor::new(config).unwrap()), lend([Participant::NONE; 4]));
            Ring::new(RingNode::new(ports).unwrap().with_supervisor(state, list).unwrap())
        });
        let mac = ethernet.add_station(who(node).mac, 2 * pairs.len() as u8);
        Self { mac, switch: soft_switch(2 * pairs.len()), rings: rings.collect(), received: 0 }
    }

    fn with<T>(&mut self, now: Instant, host: impl FnOnce(&mut dyn Mac) -> T) -> T {
        dlr::poll(now, &mut self.rings, &mut self.switch.attach(now, &mut self.mac), host)
    }
}

impl Station for Board {
    fn poll(&mut self, now: Instant) {
        self.received +=
            self.with(now, |mac| std::iter::from_fn(|| mac.receive(&mut [0; 1524])).count());
    }

    fn poll_at(&self) -> Option<Instant> {
        self.rings.iter().map(Ring::poll_at).fold(self.switch.poll_at(), Instant::earliest)
    }
}

#[test]
fn each_pair_runs_by_itself() {
    let (ethernet, off) = (Ethernet::new(0), SupervisorConfig::new());
    let other = SUPERVISOR.with_precedence(200).with_vlan_id(9);
    let settings = [&[SUPERVISOR, off][..], &[off], &[off], &[other], &[off]];
    let mut boards: Vec<_> =
        (1..).zip(settings).map(|(node, it)| Board::new(&ethernet, node, it)).collect();
    let wiring =
        [(0, 0, 1, 1), (1, 0, 2, 1), (2, 0, 0, 1), (0, 2, 3, 1), (3, 0, 4, 1), (4, 0, 0, 3)];
    let cables = wiring.map(|(near, out, far, back)| {
        let jack = |board: usize, port| boards[board].mac.jack(Port::new(port));
        ethernet.connect(jack(near, out), jack(far, back), Cable::default())
    });
    let run = |boards: &mut [Board]| {
        let mut stations: Vec<_> = boards.iter_mut().map(|it| it as &mut dyn Station).collect();
        ethernet.run_until(ethernet.now() + ms(10), &mut stations);
    };
    let states = |board: &Board| [0, 1].map(|pair| board.rings[pair].node().status().state);
    let listed = |board: &Board| -> Vec<_> {
        board.rings[0].node().participants().iter().map(|it| it.mac.octets()[5]).collect()
    };
    run(&mut boards);
    assert_eq!(states(&boards[0]), [NodeState::Normal; 2]);
    assert_eq!([listed(&boards[0]), listed(&boards[3])], [[1, 2, 3], [4, 5, 1]]);
    assert_eq!([0, 1].map(|pair| boards[0].rings[pair].node().status().vlan_id), [0, 9]);

    let flushes = boards[0].rings[0].node().counters().flushes;
    ethernet.set_state(cables[4], CableState::Cut);
    run(&mut boards);
    assert_eq!(states(&boards[0]), [NodeState::Normal, NodeState::Fault]);
    assert_eq!(boards[0].rings[0].node().counters().flushes, flushes);

    let frame = plain(who(5).mac, who(3).mac, 0, 60);
    boards[2].with(ethernet.now(), |mac| mac.transmit(Egress::Any, &frame)).unwrap();
    run(&mut boards);
    assert!(boards.iter().map(|board| board.received).eq([0, 0, 0, 0, 1]));
}
