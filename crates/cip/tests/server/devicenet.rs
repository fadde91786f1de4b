//! The DeviceNet server under a driver that takes its frames late.

use crate::fixture::hex;
use iec61158_cip::devicenet::wire::{Frame, Identifier, MacId};
use iec61158_cip::devicenet::{Access, ConnectionSet, Server};
use iec61158_cip::{Assembly, Description, Identity, InstanceId, Object};
use iec61158_hal::{Duration, Instant};

const LONG_POLL: [&str; 2] = ["42d 00 01020304050607", "42d 81 0809"];
const RELEASE_POLL: &str = "42e 00 4c 0301 02";

struct Bench {
    server: Server<'static>,
    now: Instant,
}

impl Bench {
    /// Node 5 with `len` octets each way, and the connections of `choice` allocated to node 0.
    fn new(len: u16, choice: u8) -> Self {
        let (inputs, outputs) = (InstanceId(100), InstanceId(150));
        let assemblies = vec![Assembly::input(inputs, len), Assembly::output(outputs, len)];
        let description = Description::new(Identity::new("A name in three parts"))
            .with_assemblies(assemblies.leak());
        let set = ConnectionSet::new()
            .with_outputs(outputs)
            .with_poll(inputs)
            .with_change_of_state(inputs);
        let server = Server::new(description, set, vec![0; 256].leak()).unwrap();
        let mut bench = Self { server, now: Instant::ZERO };
        bench.server.start(MacId::new(5).unwrap(), true);
        bench.take();
        bench.server.handle_sent(bench.now);
        bench.say(&format!("42e 00 4b 0301 {choice:02x} 00"));
        bench
    }

    fn hear(&mut self, text: &str) {
        let id = Identifier::new(u16::from_str_radix(&text[..3], 16).unwrap()).unwrap();
        self.server.handle_frame(self.now, &Frame::new(id, &hex(&text[3..])).unwrap());
        self.server.serve(self.now, &mut ([] as [&mut dyn Object; 0]));
        self.server.release_response(Ok(()));
    }

    /// The identifiers of all that waits to be sent.
    fn take(&mut self) -> Vec<u16> {
        let frames = std::iter::from_fn(|| self.server.poll_transmit(self.now));
        frames.take(20).map(|frame| frame.id().get()).collect()
    }

    fn say(&mut self, text: &str) -> Vec<u16> {
        self.hear(text);
        self.take()
    }

    fn start(&mut self, instance: u8, millis: u8) -> Vec<u16> {
        self.say(&format!("42c 00 10 05{instance:02x} 09 {millis:02x}00"))
    }

    fn sleep(&mut self, millis: u64) {
        self.now += Duration::from_millis(millis);
        self.server.handle_timeout(self.now);
    }
}

#[test]
fn eight_octets_go_whole_each_way() {
    let mut bench = Bench::new(8, 0x03);
    bench.start(2, 0);
    assert_eq!(bench.say("42d 0102030405060708"), [0x3C5]);
    let outputs = bench.server.router().assemblies().data(InstanceId(150));
    assert_eq!(outputs.unwrap(), hex("0102030405060708"));
}

#[test]
fn a_request_between_the_fragments_of_a_poll_does_not_spoil_it() {
    let mut bench = Bench::new(9, 0x03);
    bench.start(2, 0);
    bench.hear(LONG_POLL[0]);
    assert_eq!(bench.say("42c 00 0e 0101 01"), [0x42B]);
    assert_eq!(bench.say(LONG_POLL[1]), [0x3C5; 2]);
}

#[test]
fn a_release_ends_a_poll_response_that_is_due_or_under_way() {
    for frames_taken in [0, 1] {
        let mut bench = Bench::new(9, 0x03);
        bench.start(2, 0);
        LONG_POLL.into_iter().for_each(|part| bench.hear(part));
        (0..frames_taken).for_each(|_| _ = bench.server.poll_transmit(bench.now).unwrap());
        assert_eq!(bench.say(RELEASE_POLL), [0x42B]);
    }
}

#[test]
fn a_long_response_ends_with_its_connection_and_not_with_another() {
    for (release, repeated) in [("42e 00 4c 0301 01", vec![]), (RELEASE_POLL, vec![0x42B])] {
        let mut bench = Bench::new(2, 0x03);
        assert_eq!(bench.say("42c 00 0e 0101 07"), [0x42B]);
        assert_eq!(bench.say(release), [0x42B]);
        bench.sleep(2000);
        let responses = bench.take().into_iter().filter(|&id| id == 0x42B);
        assert!(responses.eq(repeated), "{release}");
    }
}

#[test]
fn an_acknowledgement_cancels_a_retry_that_waits_but_not_a_new_report() {
    for (millis, sent) in [(16, vec![]), (100, vec![0x345])] {
        let mut bench = Bench::new(2, 0x21);
        assert_eq!(bench.start(4, 100), [0x345, 0x42B]);
        bench.sleep(millis);
        assert_eq!(bench.say("42a"), sent);
    }
}

#[test]
fn a_late_cycle_keeps_the_grid_unless_it_is_a_whole_interval_late() {
    for (woken, next) in [(13, 20), (19, 20), (20, 30), (21, 31)] {
        let mut bench = Bench::new(2, 0x61);
        bench.start(4, 10);
        bench.sleep(woken);
        assert_eq!(bench.take(), [0x345]);
        assert_eq!(bench.server.poll_at(), Some(Instant::from_millis(next)));
    }
}

#[test]
fn a_stopped_server_has_no_connection_and_takes_no_frame() {
    let mut bench = Bench::new(2, 0x03);
    bench.server.stop();
    let (status, counters) = (bench.server.status(), bench.server.counters());
    assert_eq!((status.access, status.allocation), (Access::Stopped, None));
    for frame in ["42e 00 4b 0301 01 00", "42f 00 3412 78563412", "42f 80 3412 78563412"] {
        assert_eq!(bench.say(frame), []);
    }
    assert_eq!((bench.server.access(), bench.server.counters()), (Access::Stopped, counters));
}
