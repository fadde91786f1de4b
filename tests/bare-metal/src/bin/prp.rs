//! `prp` cannot panic.

#![no_std]
#![no_main]

use iec61158_hal::Mac;
use iec61158_prp::wire::{Mark, Supervision, Tag, Trailer};
use iec61158_prp::{Attached, DuplicateTable, Lre, Node};
use no_panic::{any, entry, keep};

fn run() {
    keep((Trailer::split(any(), any()), Tag::split(any()), Supervision::parse(any())));
    keep(any::<Mark>().write(any(), any(), any()));
    any::<Supervision>().write(any());

    keep(DuplicateTable::new(any(), any()));
    let table: &mut DuplicateTable<'_> = any();
    keep(table.is_first(any(), any(), any(), any(), any()));
    table.handle_timeout(any());

    keep(Lre::new(any(), any(), any(), any(), any()).and_then(|lre| lre.with_proxies(any())));
    let lre: &mut Lre<'_> = any();
    keep((lre.configure(any()), lre.poll_at(), lre.status()));
    keep((lre.nodes().nth(any()), lre.proxies().nth(any())));
    lre.clear_traffic_counters();
    lre.clear_duplicate_counters();
    lre.clear_warning_count(any());
    keep(lre.attach(any(), any::<&mut dyn Mac>()).with_ports_shown());
    let node: &Node = any();
    keep((node.ip(), node.silence(any(), any()), node.is_active(any(), any())));

    let mac: &mut Attached<'_, '_, &mut dyn Mac> = any();
    keep((mac.receive(any()), mac.transmit(any(), any()), mac.link(any()), mac.port_count()));
    keep((mac.capabilities(any()), mac.media_counters(any())));
    mac.configure(any(), any());
    mac.set_multicast(any(), any());
}

entry!(run);
