//! The Keeper machine of `type2` cannot panic.

#![no_std]
#![no_main]

use iec61158_type2::keeper::{Keeper, RpiCode, Schedule, Table};
use iec61158_type2::wire::{LinkConfig, ResourceHolder, Tui, Ucmm};
use iec61158_type2::{LinkParameters, Station};
use no_panic::{any, entry, keep};

fn run() {
    keep(Keeper::new(any()));
    let keeper: &mut Keeper<'_> = any();
    keeper.handle_attachment(any(), any());
    keeper.handle_tone(any(), any());
    keeper.handle_tui(any(), any());
    keeper.handle_poll_reply(any());
    keeper.handle_timeout(any());
    keeper.handle_saved(any());
    keeper.clear();
    keep((keeper.poll_transmit(), keeper.poll_at(), keeper.status(), keeper.is_settled()));
    keep((keeper.obtain(any(), any()), keeper.hold(any(), any()), keeper.release(any(), any())));
    keep((keeper.change_start(), keeper.change_complete(any()), keeper.change_abort()));
    keep((keeper.count_set(), keeper.pending_mut()));
    keep((keeper.unsaved(), keeper.table()));

    let table: &mut Table = any();
    keep((table.set(any(), any()), table.set_fragment(any(), any())));
    keep((table.get(any()), table.as_bytes(), Table::value_len(any(), any())));
    keep((table.config(), table.is_usable(), table.checksum(), table.password(any())));

    keep((RpiCode::new(any()), any::<RpiCode>().interval(), Schedule::new(any(), any())));
    keep((any::<Schedule>().first(), any::<Schedule>().is_due(any())));
    keep((Ucmm::parse(any()), LinkConfig::parse(any()), LinkParameters::parse(any())));
    keep(ResourceHolder::parse(any()));
    any::<Ucmm<'_>>().write(any());
    any::<LinkConfig>().write(any());
    any::<Tui>().write(any());

    let station: &mut Station<'_> = any();
    station.limit_scheduled(any());
    keep(station.reset_as(any(), any()));
}

entry!(run);
