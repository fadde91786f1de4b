//! The `iec61158` program: decodes captures, simulates networks and runs a live device.

#![forbid(unsafe_code)]

mod decode;
mod demo;
#[cfg(target_os = "linux")]
mod device;
mod failure;
mod link_params;
mod networks;
mod schedule;
mod simulate;
mod text;

use clap::{Parser, Subcommand};
use std::io::{self, Write};
use std::process::ExitCode;

#[derive(Debug, Parser)]
#[command(name = "iec61158", version, about = "Tools for the IEC 61158 data links")]
struct Call {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Run each network on mock PHYs with a fault in it
    Demo,
    /// List the frames of a pcap or pcapng file
    Decode(decode::Options),
    /// Run one network in virtual time, with faults
    Sim(simulate::Options),
    /// Run a live EtherNet/IP device
    #[cfg(target_os = "linux")]
    Device(device::Options),
    /// Calculate the parameters of a ControlNet link
    LinkParams(link_params::Options),
    /// Schedule the connections of a ControlNet link
    Schedule(schedule::Options),
}

fn main() -> ExitCode {
    let command = Call::parse().command;
    let out = &mut io::stdout().lock();
    let result = match command {
        Command::Demo => demo::run(out),
        Command::Decode(options) => decode::run(&options, out),
        Command::Sim(options) => simulate::run(&options, out),
        #[cfg(target_os = "linux")]
        Command::Device(options) => device::run(&options, out),
        Command::LinkParams(options) => link_params::run(&options, out),
        Command::Schedule(options) => schedule::run(&options, out),
    };
    result
        .and_then(|()| Ok(out.flush()?))
        .map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
