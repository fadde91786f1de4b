//! Type 17 (Vnet/IP): the DLPDUs, the services under faults, and whole networks on smoltcp.

#[path = "../common/random_faults.rs"]
mod random_faults;
#[path = "../common/seeds.rs"]
mod seeds;

mod harness;

mod busy;
mod dlpdus;
mod endurance;
mod keys;
mod long_runs;
mod networks;
mod probes;
mod receiver;
mod redundancy;
mod restarts;
mod sender;
mod sequences;
mod services;
mod slots;
