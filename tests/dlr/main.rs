//! Device Level Ring: frames, single machines, the software switch, and whole rings under faults.

mod bench;
mod device;
mod dialogue;
mod faults;
mod frames;
mod gateway;
mod gateways;
mod pairs;
#[path = "../common/plain_mac.rs"]
mod plain_mac;
mod plan;
mod recovery;
#[path = "../common/seeds.rs"]
mod seeds;
mod supervisor;
mod support;
mod sweep;
mod switch;
mod switch_driver;
