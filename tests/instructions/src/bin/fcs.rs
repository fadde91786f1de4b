//! The check sequences, after a calibration of the counter.

#![no_std]
#![no_main]

use core::hint::black_box;
use iec61158_fcs::{EthernetFcs, Type2Fcs};
use instructions::{count, entry, finish, report};

#[entry]
fn main() -> ! {
    // SAFETY: these instructions do nothing.
    let (known, ()) = count(|| unsafe { core::arch::asm!(".rept 1000", "nop", ".endr") });
    assert!((1000..1020).contains(&known), "1000 instructions counted as {known}");

    let frame = black_box([0x5A; 510]);
    report("Type 2 FCS, 510 octets", count(|| Type2Fcs::of(&frame)).0);
    report("Ethernet FCS, 510 octets", count(|| EthernetFcs::of(&frame)).0);
    finish()
}
