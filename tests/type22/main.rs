//! Type 22 (SafetyNET p): its frames, and whole lines and networks under faults.

#[path = "../common/random_faults.rs"]
mod random_faults;
#[path = "../common/seeds.rs"]
mod seeds;

mod clocks;
mod cycling;
mod dialogue;
mod gateway;
mod limits;
mod long_runs;
mod malformed;
mod message_channel;
mod nodes;
mod pair;
mod reservations;
mod scenarios;
mod segments;
mod startup;
mod station;
mod subscriptions;
mod support;
mod transfers;
mod vectors;
