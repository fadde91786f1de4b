//! The proof that a crate cannot panic.
//!
//! Each program in `bin/` calls a crate's public functions with values that the optimizer knows
//! nothing about. The panic handler calls a function that does not exist, so the program links
//! only if the optimizer has removed every path to a panic, arithmetic overflow included.
//! The programs are linked and never run.

#![no_std]

use core::hint::black_box;

unsafe extern "C" {
    safe fn a_panic_is_reachable() -> !;
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    a_panic_is_reachable()
}

/// Any value of the type, as far as the optimizer can tell.
pub fn any<T>() -> T {
    // SAFETY: the programs are never run, so nothing is read.
    unsafe { black_box(core::ptr::dangling::<T>()).read_volatile() }
}

/// Keeps `value`, and so the code that made it, in the program.
pub fn keep<T>(value: T) {
    black_box(value);
}

/// Makes `$body` the program's entry point.
#[macro_export]
macro_rules! entry {
    ($body:path) => {
        #[unsafe(no_mangle)]
        extern "C" fn _start() -> ! {
            loop {
                $body();
            }
        }
    };
}
