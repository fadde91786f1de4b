//! P-NET: whole networks on mock media, and single stations in dialogue with a test.

#[path = "../common/random_faults.rs"]
mod random_faults;
#[path = "../common/seeds.rs"]
mod seeds;

mod common;
mod drivers;
mod faults;
mod ip;
mod line;
mod long_runs;
mod requester;
mod responder;
mod routing;
mod table;
mod token;
