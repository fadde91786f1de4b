//! The server and its router, against messages written out octet by octet.

mod connections;
mod controller;
mod description;
mod devicenet;
mod encapsulation;
mod fixture;
mod io;
mod protection;
mod router;
mod sharing;
mod triggers;
