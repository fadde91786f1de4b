//! Chooses at run time which mutant of a crate is in force. Only the woven copy has this module.
//!
//! `MUTANT=PACKAGE:NUMBER` chooses one. `MUTANT_TRACE=FILE` chooses none, and appends the first
//! number of each place that is reached.

extern crate std;

use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::io::Write;

const NONE: u32 = 1 << 16;
const TRACING: u32 = NONE + 1;
const UNREAD: u32 = NONE + 2;
const PREFIX: &str = concat!(env!("CARGO_PKG_NAME"), ":");

static CHOSEN: AtomicU32 = AtomicU32::new(UNREAD);
static REACHED: [AtomicBool; NONE as usize] = [const { AtomicBool::new(false) }; NONE as usize];

/// How far the chosen mutant's number lies past `first`. While compiling none is chosen.
#[inline(always)]
pub(crate) const fn past(first: u32) -> u32 {
    const fn compiling(_: u32) -> u32 {
        NONE
    }
    core::intrinsics::const_eval_select((first,), compiling, running)
}

#[inline(always)]
fn running(first: u32) -> u32 {
    match CHOSEN.load(Relaxed) {
        chosen @ ..=NONE => chosen.wrapping_sub(first),
        _ => read_or_trace(first),
    }
}

#[inline(never)]
fn read_or_trace(first: u32) -> u32 {
    if CHOSEN.load(Relaxed) == UNREAD {
        let named = std::env::var("MUTANT").unwrap_or_default();
        let idle = if std::env::var_os("MUTANT_TRACE").is_some() { TRACING } else { NONE };
        CHOSEN.store(named.strip_prefix(PREFIX).map_or(idle, |it| it.parse().unwrap()), Relaxed);
        return running(first);
    }
    if !REACHED[first as usize].load(Relaxed) {
        REACHED[first as usize].store(true, Relaxed);
        let path = std::env::var_os("MUTANT_TRACE").unwrap();
        let mut file = std::fs::File::options().append(true).open(path).unwrap();
        file.write_all(std::format!("{PREFIX}{first}\n").as_bytes()).unwrap();
    }
    NONE
}
