//! The Type 8 nodes and `SpiRing` cannot panic.

#![no_std]
#![no_main]

use embedded_hal::digital::{self, InputPin, OutputPin};
use embedded_hal::spi::{self, SpiBus};
use iec61158_node::type8::{MasterNode, SlaveNode, SpiRing};
use no_panic::{any, entry, keep};

struct Part;

impl digital::ErrorType for Part {
    type Error = digital::ErrorKind;
}

impl spi::ErrorType for Part {
    type Error = spi::ErrorKind;
}

macro_rules! anything {
    ($($name:ident($($argument:ty),*) -> $value:ty;)*) => {$(
        fn $name(&mut self, $(_: $argument),*) -> Result<$value, Self::Error> {
            any()
        }
    )*};
}

impl OutputPin for Part {
    anything! { set_low() -> (); set_high() -> (); }
}

impl InputPin for Part {
    anything! { is_low() -> bool; is_high() -> bool; }
}

impl SpiBus for Part {
    anything! { read(&mut [u8]) -> (); write(&[u8]) -> (); transfer(&mut [u8], &[u8]) -> (); }
    anything! { transfer_in_place(&mut [u8]) -> (); flush() -> (); }
}

fn run() {
    let (master, slave) = (any::<&mut MasterNode<'_>>(), any::<&mut SlaveNode<'_>>());
    master.poll(any(), any::<&mut SpiRing<Part, Part, Part>>());
    master.poll(any(), any());
    slave.poll(any(), any());
    keep((master.poll_at(), slave.poll_at()));
}

entry!(run);
