//! `acd` cannot panic.

#![no_std]
#![no_main]

use iec61158_acd::{Acd, Arp, Conflict};
use no_panic::{any, entry, keep};

fn run() {
    keep(Acd::new(any()));
    let acd: &mut Acd = any();
    acd.claim(any(), any());
    acd.handle_link(any(), any(), any());
    acd.handle_frame(any(), any(), any());
    acd.handle_timeout(any());
    keep((acd.poll_transmit(any(), any()), acd.poll_event(), acd.poll_at()));
    keep((acd.usable_address(), acd.status()));
    acd.release();
    keep((Arp::parse(any()), Conflict::read(any())));
    any::<Arp>().write_frame(any(), any());
    Conflict::write(any(), any());
}

entry!(run);
