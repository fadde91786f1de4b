//! The ControlNet data link: vectors, and whole links on the simulated bus.

mod access;
mod bare;
mod change;
mod damage;
mod hostile;
mod ip;
mod management;
mod moderator;
mod redundancy;
#[path = "../common/seeds.rs"]
mod seeds;
mod solo;
mod solo_link;
mod solo_station;
mod startup;
mod support;
mod turmoil;
mod vectors;
