//! The server and its router, against messages written out by hand.

mod connections;
mod encapsulation;
mod fixture;
mod router;
