//! P-NET: whole networks on mock media, and single stations in dialogue with a test.

mod common;
mod drivers;
mod faults;
mod ip;
mod requester;
mod responder;
mod routing;
mod table;
mod token;
