//! A program that can panic. It must fail to link, which shows that the proof can fail.

#![no_std]
#![no_main]

use no_panic::{any, entry, keep};

fn run() {
    keep(any::<u32>() + 1);
}

entry!(run);
