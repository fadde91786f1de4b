//! `hal`, `fcs` and `core` cannot panic.

#![no_std]
#![no_main]

use iec61158_core::ethernet::{Header, VlanTag};
use iec61158_core::record::Format;
use iec61158_core::sequence::Sequence;
use iec61158_core::{Jitter, Reader, Text, Timer, Timers, Writer};
use iec61158_fcs::{EthernetFcs, KeeperCrc, Type2Fcs, Type8Crc};
use iec61158_hal::{Duration, Instant, MacAddress};
use no_panic::{any, entry, keep};

#[derive(Clone, Copy)]
struct Name(usize);

impl Timer<2> for Name {
    const ALL: [Self; 2] = [Self(0), Self(1)];
    fn index(self) -> usize {
        self.0
    }
}

fn run() {
    keep((Instant::from_secs(any()) + Duration::from_micros(any()) * any()) - any::<Instant>());
    keep(MacAddress::for_ipv4_group(any()));

    keep((Type2Fcs::of(any()), Type2Fcs::verify(any()), KeeperCrc::of(any())));
    keep((EthernetFcs::verify(any()), Type8Crc::of(any())));
    any::<&mut Type8Crc>().update_bit(any());

    let input: &mut Reader<'_> = any();
    keep((input.u8(), input.u16_le(), input.u32_le(), input.u64_le(), input.bytes(any())));
    keep((input.u16_be(), input.u32_be(), input.u64_be(), input.finish()));

    let out: &mut Writer<'_> = any();
    out.u8(any()).u16_le(any()).u32_le(any()).u64_le(any()).bytes(any()).zeros(any());
    out.u16_be(any()).u32_be(any()).u64_be(any()).patch(any(), any());
    out.rewind(any());
    any::<Header>().write(out);
    keep((out.written(), out.room(), out.finish()));
    keep((Header::parse(any()), VlanTag::new(any(), any())));

    let timers: &mut Timers<Name, 2> = any();
    timers.set(any(), any());
    keep((timers.get(any()), timers.pop_expired(any()), timers.next()));

    keep(any::<u32>().is_after(any()));
    keep((Text::<64>::new(any()), Text::<48>::ascii(any()), any::<&Text<64>>().as_bytes()));
    keep(Jitter::for_station(any()).up_to(any()));
    keep(any::<Format>().load(any(), any()));
    keep(any::<Format>().seal(any(), |out| _ = out.bytes(any())));
}

entry!(run);
