//! The Keeper machine alone: Table 35, the power-up and the synchronized change.

use crate::support::*;
use State::*;
use iec61158::sim::lend;
use iec61158::type2::keeper::{Keeper, Transmit};
use iec61158::type2::wire::{LinkConfig, ResourceHolder, Tui, TuiFlags};

const HOLDER: ResourceHolder = ResourceHolder { vendor: 1, serial: 2, class: 3, instance: 4 };
const GOOD: TuiFlags = TuiFlags::KEEPER_CONFIGURED.union(TuiFlags::KEEPER_ACTIVE);

/// A Keeper at MAC ID 5, on a link that runs on its table's parameters.
struct Bench {
    keeper: Keeper<'static>,
    own: LinkConfig,
    link: LinkParameters,
    cycle: u8,
}

impl Bench {
    fn in_state(state: State) -> Self {
        Self::with_table(*plan().schedule().unwrap().table(), state)
    }

    fn with_table(table: Table, state: State) -> Self {
        let own = table.config();
        let keeper = Keeper::new(lend([table, Table::EMPTY]));
        let mut it = Self { keeper, own, link: own.parameters, cycle: 0 };
        it.keeper.handle_attachment(Attachment::Attached, Some(id(5)));
        let nuts = match state {
            ActiveVerify | FaultedActiveVerify => 12,
            Active | FaultedActive | NetChangeActive | NetChangeFaultedActive => 24,
            _ => 0,
        };
        match state {
            TuiWait => {}
            TuiPoll => _ = it.nuts(12),
            _ => it.hear(1, GOOD, !state.is_faulted()),
        }
        it.nuts(nuts);
        if state as u8 >= NetChangeBackup as u8 {
            it.start();
            it.keeper.count_set().unwrap();
            it.keeper.pending_mut().unwrap().set(99, &[7; 10]).unwrap();
        }
        assert_eq!(it.state(), state);
        it
    }

    fn state(&self) -> State {
        self.keeper.status().state
    }

    fn nuts(&mut self, count: usize) -> Vec<(u8, Transmit)> {
        let mut sent = Vec::new();
        for _ in 0..count {
            self.cycle = (self.cycle + 1) % 128;
            self.keeper.handle_tone(self.cycle, &self.link);
            sent.extend(
                std::iter::from_fn(|| self.keeper.poll_transmit()).map(|it| (self.cycle, it)),
            );
        }
        sent
    }

    fn hear(&mut self, keeper: u8, flags: TuiFlags, same: bool) {
        let unique_id = self.own.unique_id ^ u32::from(!same);
        let tui = Tui { unique_id, flags, keeper: id(keeper), holder: HOLDER };
        self.keeper.handle_tui(Instant::ZERO, tui);
    }

    fn twelve_nuts(&mut self) {
        let before = self.state();
        self.nuts(11);
        assert_eq!(self.state(), before);
        self.nuts(1);
    }

    fn start(&mut self) {
        self.keeper.obtain(Instant::ZERO, HOLDER).unwrap();
        self.keeper.change_start().unwrap();
    }

    fn complete(&mut self) {
        self.keeper.change_complete(1).unwrap();
        self.keeper.handle_saved(true);
        self.nuts(1);
        assert_eq!(self.keeper.table().get(99), Some(&[7; 10][..]));
    }

    fn abort(&mut self) {
        self.keeper.change_abort().unwrap();
        assert_eq!(self.keeper.status().holder, None);
    }

    fn expire(&mut self) {
        let before = self.state();
        self.keeper.handle_timeout(Instant::from_millis(59_999));
        assert_eq!((self.state(), self.keeper.poll_at()), (before, Some(Instant::from_secs(60))));
        self.keeper.handle_timeout(Instant::from_secs(60));
        assert_eq!(self.keeper.status().holder, None);
    }

    fn detach(&mut self) {
        self.keeper.handle_attachment(Attachment::CheckForCable, Some(id(5)));
    }
}

/// A test for each filled cell. Only a completed change may alter the table.
macro_rules! table_35 {
    ($($event:ident $action:expr => { $($name:ident: $from:ident -> $to:ident),* })*) => {$(
        mod $event {
            use super::*;
            $(#[test]
            fn $name() {
                let (mut bench, action): (_, fn(&mut Bench)) = (Bench::in_state($from), $action);
                action(&mut bench);
                assert_eq!(bench.state(), $to);
                let changed = bench.keeper.table().get(99) != Some(&[0; 10][..]);
                assert_eq!(changed, stringify!($event) == "change_complete");
            })*
        }
    )*};
}

table_35! {
    tui_from_a_good_node |it| it.hear(9, GOOD, false) => {
        faulted_active_verify: FaultedActiveVerify -> FaultedBackup,
        faulted_active: FaultedActive -> FaultedBackup
    }
    tui_from_a_good_lower_node |it| it.hear(4, GOOD, true) => {
        active_verify: ActiveVerify -> Backup,
        active: Active -> Backup
    }
    matching_tui_from_a_good_higher_node |it| it.hear(6, GOOD, true) => {
        backup: Backup -> ActiveVerify
    }
    mismatching_tui_from_a_good_node |it| it.hear(6, GOOD, false) => {
        backup: Backup -> FaultedBackup
    }
    matching_tui_from_a_good_node |it| it.hear(6, GOOD, true) => {
        faulted_backup: FaultedBackup -> Backup
    }
    tui_from_a_faulted_node |it| it.hear(4, TuiFlags::KEEPER_ACTIVE, false) => {
        backup: Backup -> ActiveVerify
    }
    tui_from_a_faulted_lower_node |it| it.hear(4, TuiFlags::KEEPER_ACTIVE, false) => {
        faulted_active_verify: FaultedActiveVerify -> FaultedBackup,
        faulted_active: FaultedActive -> FaultedBackup
    }
    no_tui_for_twelve_nuts Bench::twelve_nuts => {
        backup: Backup -> ActiveVerify,
        faulted_backup: FaultedBackup -> FaultedActiveVerify,
        net_change_backup: NetChangeBackup -> Backup,
        net_change_faulted_backup: NetChangeFaultedBackup -> FaultedBackup
    }
    twelve_nuts_elapse Bench::twelve_nuts => {
        active_verify: ActiveVerify -> Active,
        faulted_active_verify: FaultedActiveVerify -> FaultedActive
    }
    change_start Bench::start => {
        backup: Backup -> NetChangeBackup,
        active: Active -> NetChangeActive,
        faulted_backup: FaultedBackup -> NetChangeFaultedBackup,
        faulted_active: FaultedActive -> NetChangeFaultedActive
    }
    change_complete Bench::complete => {
        backup: NetChangeBackup -> Backup,
        active: NetChangeActive -> Active,
        faulted_backup: NetChangeFaultedBackup -> Backup,
        faulted_active: NetChangeFaultedActive -> ActiveVerify
    }
    change_abort Bench::abort => {
        backup: NetChangeBackup -> Backup,
        active: NetChangeActive -> Active,
        faulted_backup: NetChangeFaultedBackup -> FaultedBackup,
        faulted_active: NetChangeFaultedActive -> FaultedActive
    }
    resource_timer_expires Bench::expire => {
        backup: NetChangeBackup -> Backup,
        active: NetChangeActive -> Active,
        faulted_backup: NetChangeFaultedBackup -> FaultedBackup,
        faulted_active: NetChangeFaultedActive -> FaultedActive
    }
    node_leaves_the_link Bench::detach => {
        power_up: TuiWait -> Offline,
        backup: Backup -> Offline,
        active_verify: ActiveVerify -> Offline,
        active: Active -> Offline,
        faulted_backup: FaultedBackup -> Offline,
        faulted_active_verify: FaultedActiveVerify -> Offline,
        faulted_active: FaultedActive -> Offline,
        net_change_backup: NetChangeBackup -> Offline,
        net_change_active: NetChangeActive -> Offline,
        net_change_faulted_backup: NetChangeFaultedBackup -> Offline,
        net_change_faulted_active: NetChangeFaultedActive -> Offline
    }
    power_up_finds_its_link |it| it.hear(6, GOOD, true) => { power_up: TuiWait -> Backup }
    power_up_finds_another_link |it| it.hear(6, GOOD, false) => { power_up: TuiWait -> FaultedBackup }
}

#[test]
fn tuis_that_table_35_leaves_blank_change_nothing() {
    let held = TuiFlags::RESOURCE_HELD;
    for (state, keeper, flags, same) in [
        (Backup, 4, GOOD, true),
        (Backup, 4, GOOD | TuiFlags::NETWORK_CHANGE, false),
        (Active, 6, GOOD, false),
        (Active, 4, TuiFlags::KEEPER_ACTIVE, false),
        (FaultedBackup, 4, TuiFlags::KEEPER_ACTIVE, true),
        (FaultedActive, 6, TuiFlags::KEEPER_ACTIVE, true),
        (NetChangeBackup, 4, GOOD | held, false),
        (NetChangeActive, 4, GOOD, true),
    ] {
        let mut bench = Bench::in_state(state);
        bench.hear(keeper, flags, same);
        assert_eq!(bench.state(), state);
    }
}

#[test]
fn power_up_waits_while_the_resource_is_held_and_starts_its_timer() {
    let mut bench = Bench::in_state(TuiWait);
    for _ in 0..5 {
        bench.nuts(11);
        bench.hear(1, GOOD | TuiFlags::RESOURCE_HELD, true);
    }
    assert_eq!((bench.state(), bench.keeper.poll_at()), (TuiWait, Some(Instant::from_secs(60))));
}

#[test]
fn the_poll_asks_every_other_node_and_ends_as_their_answers_say() {
    let mut bench = Bench::in_state(TuiPoll);
    let polled = bench.nuts(25).into_iter().map(|(_, it)| it);
    assert!(polled.eq((1..=99).filter(|&node| node != 5).map(|node| Transmit::Poll(id(node)))));
    bench.twelve_nuts();
    assert_eq!(bench.state(), TuiWait);

    for (flags, wrong, end) in
        [(GOOD, 0, Backup), (GOOD, 1, FaultedBackup), (TuiFlags::empty(), 1, Backup)]
    {
        let mut bench = Bench::in_state(TuiPoll);
        let unique_id = bench.own.unique_id ^ wrong;
        bench.keeper.handle_poll_reply(&LinkConfig { flags, unique_id, ..bench.own });
        bench.nuts(if flags.is_empty() { 37 } else { 0 });
        assert_eq!(bench.state(), end);
    }
}

#[test]
fn a_synchronized_change_is_announced_three_times_and_repeated_if_it_fails() {
    let mut bench = Bench::in_state(Active);
    bench.link = LinkParameters::DEFAULT;
    let sent = bench.nuts(56);
    let (tuis, rest): (Vec<_>, Vec<_>) =
        sent.into_iter().partition(|(_, it)| matches!(it, Transmit::Tui(_)));
    assert!(tuis.iter().map(|(cycle, _)| *cycle).eq((28..=80).step_by(4)));
    let changing = |tui: &Transmit| matches!(tui, Transmit::Tui(it) if it.flags.contains(TuiFlags::NETWORK_CHANGE));
    assert!(tuis.iter().all(|(_, tui)| changing(tui)));
    let config = Transmit::Parameters(LinkConfig { flags: bench.own.flags | GOOD, ..bench.own });
    let round = [[config; 3], [Transmit::Countdown(25); 3]].concat();
    assert_eq!(rest[..6], (29..).zip(round).collect::<Vec<_>>());
    assert_eq!(rest[6], (73, config));

    // Going rogue meanwhile does not send it through the power-up.
    bench.keeper.handle_attachment(Attachment::CheckForModerator, Some(id(5)));
    bench.keeper.handle_attachment(Attachment::Attached, Some(id(5)));
    assert_eq!(bench.state(), Active);
    bench.link = bench.own.parameters;
    assert!(matches!(&bench.nuts(4)[..], [(_, tui)] if !changing(tui)));
}

#[test]
fn a_table_of_an_unknown_revision_leaves_the_keeper_faulted() {
    let mut bench = Bench::in_state(NetChangeActive);
    let mut summary = bench.keeper.table().get(0x104).unwrap().to_vec();
    summary[3] = 3;
    bench.keeper.pending_mut().unwrap().set(0x104, &summary).unwrap();
    bench.complete();
    assert_eq!(bench.state(), FaultedActive);
    let sent = bench.nuts(4);
    assert!(
        matches!(sent[..], [(_, Transmit::Tui(tui))] if !tui.flags.contains(TuiFlags::KEEPER_CONFIGURED))
    );
}

#[test]
fn the_state_is_under_512_octets() {
    println!("{} octets", size_of::<Keeper<'_>>());
    assert!(size_of::<Keeper<'_>>() < 512);
    assert_eq!(size_of::<Table>(), 16_384);
}

#[test]
fn a_tui_is_remembered_for_twelve_nuts() {
    let mut bench = Bench::in_state(Backup);
    let remembered = [12, 1].map(|nuts| {
        (0..nuts).for_each(|_| bench.keeper.handle_tone(1, &bench.link));
        bench.keeper.status().link_tui.is_some()
    });
    assert_eq!(remembered, [true, false]);
}

#[test]
fn a_tui_of_a_change_ends_the_poll_and_one_of_a_faulted_keeper_does_not() {
    for (flags, state) in [
        (TuiFlags::RESOURCE_HELD, TuiWait),
        (TuiFlags::NETWORK_CHANGE, TuiWait),
        (TuiFlags::empty(), TuiPoll),
    ] {
        let mut bench = Bench::in_state(TuiPoll);
        bench.hear(1, flags, true);
        assert_eq!(bench.state(), state, "{flags:?}");
    }
}

#[test]
fn the_timer_of_the_resource_starts_anew_only_for_another_holder() {
    let mut bench = Bench::in_state(Backup);
    let (unique_id, flags) = (bench.own.unique_id, GOOD | TuiFlags::RESOURCE_HELD);
    let ends = [(0, 2), (10, 2), (20, 3)].map(|(seconds, serial)| {
        let tui =
            Tui { unique_id, flags, keeper: id(1), holder: ResourceHolder { serial, ..HOLDER } };
        bench.keeper.handle_tui(Instant::from_secs(seconds), tui);
        bench.keeper.poll_at()
    });
    assert_eq!(ends, [60, 60, 80].map(|seconds| Some(Instant::from_secs(seconds))));
}

#[test]
fn its_tui_has_the_tables_channels_and_one_that_was_due_is_dropped_when_it_yields() {
    let mut bench = Bench::in_state(Active);
    let [(_, Transmit::Tui(tui))] = bench.nuts(4)[..] else { panic!() };
    assert_eq!(tui.flags, bench.own.flags | GOOD);
    bench.keeper.handle_tone(0, &bench.link);
    bench.hear(1, GOOD, true);
    assert_eq!((bench.state(), bench.keeper.poll_transmit()), (Backup, None));
}

#[test]
fn a_change_is_settled_once_a_tui_has_told_of_it_or_the_keeper_has_yielded() {
    let endings: [fn(&mut Bench); 2] = [|it| _ = it.nuts(4), |it| it.hear(1, GOOD, true)];
    for end in endings {
        let mut bench = Bench::in_state(NetChangeActive);
        bench.keeper.change_complete(1).unwrap();
        bench.keeper.handle_saved(false);
        assert_eq!((bench.state(), bench.keeper.is_settled()), (Active, false));
        end(&mut bench);
        assert!(bench.keeper.is_settled());
    }
}

#[test]
fn leaving_the_link_drops_an_open_change_but_not_a_table_that_is_being_saved() {
    for complete in [false, true] {
        let mut bench = Bench::in_state(NetChangeActive);
        complete.then(|| bench.keeper.change_complete(1).unwrap());
        bench.keeper.handle_attachment(Attachment::CheckForCable, Some(id(5)));
        assert_eq!(bench.keeper.unsaved().is_some(), complete);
    }
}

#[test]
fn clearing_the_table_starts_the_power_up_only_on_the_link() {
    for (attachment, state) in [(None, TuiWait), (Some(Attachment::CheckForCable), Offline)] {
        let mut bench = Bench::in_state(Active);
        attachment.inspect(|&it| bench.keeper.handle_attachment(it, Some(id(5))));
        bench.keeper.clear();
        assert_eq!(bench.state(), state);
    }
}

#[test]
fn a_table_that_is_cleared_while_the_node_rejoins_is_not_announced() {
    let mut bench = Bench::in_state(Active);
    bench.link = LinkParameters::DEFAULT;
    bench.nuts(1);
    bench.keeper.handle_attachment(Attachment::CheckForModerator, Some(id(5)));
    bench.keeper.clear();
    bench.keeper.handle_saved(true);
    bench.keeper.handle_attachment(Attachment::Attached, Some(id(5)));
    assert_eq!((bench.state(), bench.nuts(11)), (FaultedBackup, vec![]));
}

#[test]
fn attaching_anew_drops_an_open_change_even_if_leaving_was_never_told() {
    let mut bench = Bench::in_state(NetChangeActive);
    bench.keeper.handle_attachment(Attachment::Attached, Some(id(5)));
    assert_eq!((bench.state(), bench.keeper.status().holder), (TuiWait, None));
    assert!(bench.keeper.change_complete(1).is_err());
}

#[test]
fn it_announces_only_the_channels_of_its_table() {
    let table = *plan().with_redundancy(false).schedule().unwrap().table();
    let mut bench = Bench::with_table(table, Active);
    bench.link = LinkParameters::DEFAULT;
    let flags = bench.nuts(8).into_iter().filter_map(|(_, sent)| match sent {
        Transmit::Tui(Tui { flags, .. }) | Transmit::Parameters(LinkConfig { flags, .. }) => {
            Some(flags & (TuiFlags::CHANNEL_A | TuiFlags::CHANNEL_B))
        }
        _ => None,
    });
    assert_eq!(flags.collect::<Vec<_>>(), [TuiFlags::CHANNEL_A; 5]);
}
