//! The ControlNet data link: vectors, and whole links on the simulated bus.

mod access;
mod bare;
mod change;
mod damage;
mod ip;
mod management;
mod moderator;
mod redundancy;
mod startup;
mod support;
mod vectors;
