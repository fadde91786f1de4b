//! The master node on `SpiRing`, against a line of slaves on a mock SPI bus.

use crate::rig::*;
use embedded_hal::digital::{self, InputPin, OutputPin};
use embedded_hal::spi::{self, SpiBus};
use iec61158::hal::Instant;
use iec61158::hal::shift_ring::{ShiftRing, Signals, Telegrams};
use iec61158::node::type8::{MasterNode, SpiPins, SpiRing};
use iec61158::type8::master::{CycleError, Slot};
use std::cell::RefCell;
use std::rc::Rc;

const SELECT: usize = 0;
const CONTROL: usize = 1;
const STROBE: usize = 2;

#[derive(Default)]
struct Backplane {
    now: Instant,
    slaves: Vec<Slave<'static>>,
    pins: [bool; 3],
    select_stuck: bool,
    bus_fails: bool,
    pins_fail: bool,
}

impl Backplane {
    fn signals(&self) -> Signals {
        Signals { select: self.pins[SELECT], control: self.pins[CONTROL] }
    }

    /// Takes one octet round the ring.
    fn shift(&mut self, octet: u8) -> Option<u8> {
        let data = Telegrams::Data { signals: self.signals(), len: 1 };
        let (mut at, mut from, mut buffer) = (0, Interface::Incoming, [octet]);
        loop {
            (at, from) =
                match self.slaves[at].handle_telegrams(self.now, from, data, &mut buffer)?.0 {
                    Interface::Incoming if at == 0 => return Some(buffer[0]),
                    Interface::Incoming => (at - 1, Interface::Trunk),
                    _ => (at + 1, Interface::Incoming),
                };
        }
    }

    fn status(&mut self, at: usize, from: Interface, signals: Signals) {
        let Some(slave) = self.slaves.get_mut(at) else { return };
        slave.handle_telegrams(self.now, from, Telegrams::Status(signals), &mut []);
        while let Some((to, signals)) = self.slaves[at].poll_transmit() {
            match to {
                Interface::Incoming if at != 0 => self.status(at - 1, Interface::Trunk, signals),
                Interface::Trunk => self.status(at + 1, Interface::Incoming, signals),
                _ => {}
            }
        }
    }
}

/// The bus, or the pin of this number.
struct Tap(Rc<RefCell<Backplane>>, usize);

impl spi::ErrorType for Tap {
    type Error = spi::ErrorKind;
}

impl SpiBus for Tap {
    fn transfer_in_place(&mut self, words: &mut [u8]) -> Result<(), spi::ErrorKind> {
        let mut plane = self.0.borrow_mut();
        if plane.bus_fails {
            return Err(spi::ErrorKind::Overrun);
        }
        // The bus sends the most significant bit first, and the ring takes that for bit 0.
        for word in words {
            *word = plane.shift(word.reverse_bits()).unwrap_or(0xFF).reverse_bits();
            plane.now += Duration::from_micros(16);
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), spi::ErrorKind> {
        Ok(())
    }

    fn read(&mut self, _: &mut [u8]) -> Result<(), spi::ErrorKind> {
        Err(spi::ErrorKind::Other)
    }

    fn write(&mut self, _: &[u8]) -> Result<(), spi::ErrorKind> {
        Err(spi::ErrorKind::Other)
    }

    fn transfer(&mut self, _: &mut [u8], _: &[u8]) -> Result<(), spi::ErrorKind> {
        Err(spi::ErrorKind::Other)
    }
}

impl digital::ErrorType for Tap {
    type Error = digital::ErrorKind;
}

impl OutputPin for Tap {
    fn set_low(&mut self) -> Result<(), digital::ErrorKind> {
        let mut plane = self.0.borrow_mut();
        plane.pins[self.1] &= plane.pins_fail;
        if plane.pins_fail { Err(digital::ErrorKind::Other) } else { Ok(()) }
    }

    fn set_high(&mut self) -> Result<(), digital::ErrorKind> {
        let mut plane = self.0.borrow_mut();
        if !std::mem::replace(&mut plane.pins[self.1], true) && self.1 == STROBE {
            let signals = plane.signals();
            plane.status(0, Interface::Incoming, signals);
        }
        Ok(())
    }
}

impl InputPin for Tap {
    fn is_high(&mut self) -> Result<bool, digital::ErrorKind> {
        Ok(self.0.borrow().pins[SELECT] || self.0.borrow().select_stuck)
    }

    fn is_low(&mut self) -> Result<bool, digital::ErrorKind> {
        self.is_high().map(|high| !high)
    }
}

struct Board {
    plane: Rc<RefCell<Backplane>>,
    ring: SpiRing<Tap, Tap, Tap>,
    node: MasterNode<'static>,
}

impl Board {
    fn new() -> Self {
        let slave =
            |code| Slave::new(slave::Config::new(DeviceCode::from_word(code)), None).unwrap();
        let slaves = [0x1433, 0x0803, 0x1433].map(slave).into();
        let plane = Rc::new(RefCell::new(Backplane { slaves, ..Backplane::default() }));
        let [select, control, strobe, returned_select, bus] =
            [0, 1, 2, 3, 4].map(|k| Tap(plane.clone(), k));
        let ring = SpiRing::new(bus, SpiPins { select, control, strobe, returned_select });
        let master = Master::new(CONFIG, lend([Slot::new(); 3]), &mut []).unwrap();
        Self { plane, ring, node: MasterNode::new(master) }
    }

    /// Gives the first cycle error that the master reports.
    fn run(&mut self, time: Duration) -> Option<CycleError> {
        let end = self.plane.borrow().now + time;
        while let Some(at) = self.node.poll_at().filter(|&at| at < end) {
            let now = at.max(self.plane.borrow().now);
            self.plane.borrow_mut().now = now;
            self.plane.borrow_mut().slaves.iter_mut().for_each(|slave| slave.handle_timeout(now));
            self.node.poll(now, &mut self.ring);
            assert!(
                self.plane.borrow().now - now <= Duration::from_micros(64 * 16),
                "a poll is short"
            );
        }
        let events: Vec<_> = std::iter::from_fn(|| self.node.master_mut().poll_event()).collect();
        events.into_iter().find_map(|event| match event {
            Event::Management(Notice::CycleFailed(error)) => Some(error),
            _ => None,
        })
    }

    fn exchange(&mut self, value: u8) {
        self.node.master_mut().put(Position(3), &[value; 64]).unwrap();
        self.plane.borrow_mut().slaves[1].put(&[value & 15]).unwrap();
        assert_eq!(self.run(ms(10)), None);
        let (mut outputs, mut inputs) = ([0; 64], [0]);
        self.plane.borrow().slaves[2].get(&mut outputs).unwrap();
        self.node.master().get(Position(2), &mut inputs).unwrap();
        assert_eq!((outputs, inputs), ([value; 64], [value & 15]));
    }
}

#[test]
fn a_ring_runs_on_spi_and_a_fault_of_the_bus_or_a_pin_only_fails_cycles() {
    let mut board = Board::new();
    assert_eq!((board.run(ms(60)), board.node.master().status().online), (None, 3));
    board.exchange(0xC1);
    let faults: [fn(&mut Backplane) -> &mut bool; 3] =
        [|it| &mut it.select_stuck, |it| &mut it.bus_fails, |it| &mut it.pins_fail];
    for (fault, value) in faults.into_iter().zip([0x12, 0x23, 0x34]) {
        *fault(&mut board.plane.borrow_mut()) = true;
        let error = board.run(ms(10));
        assert!(matches!(error, Some(CycleError::Telegram | CycleError::Timeout)), "{error:?}");
        *fault(&mut board.plane.borrow_mut()) = false;
        board.run(ms(20));
        board.exchange(value);
    }
}

#[test]
fn what_does_not_fit_the_buffer_waits_and_what_finds_no_room_fails() {
    let Board { mut ring, .. } = Board::new();
    let signals = Signals { select: true, control: false };
    let data = |len| Some((Interface::Trunk, Telegrams::Data { signals, len }));
    let mut buffer = [0; 2];
    ring.send_data(Interface::Trunk, signals, &[1, 2, 3]);
    assert_eq!((ring.receive(&mut buffer), buffer), (data(2), [0x33, 0x14]));
    assert_eq!(ring.room(Interface::Trunk), 0);
    assert_eq!((ring.receive(&mut buffer), buffer[0]), (data(1), 1));
    ring.send_data(Interface::Trunk, signals, &[0; 17]);
    assert_eq!(ring.receive(&mut buffer), Some((Interface::Trunk, Telegrams::Damaged)));
    assert_eq!((ring.receive(&mut buffer), ring.room(Interface::Trunk)), (None, 16));
}
