//! The time, from a free-running counter, and sleep in steps of a millisecond.

use crate::Lan9118;
use crate::register::Register;
use cortex_m::peripheral::SYST;
use cortex_m::peripheral::syst::SystClkSource;
use iec61158::hal::Instant;

// SAFETY: this is the counter of the board's FPGA, which runs at 25 MHz.
const COUNTER: Register = unsafe { Register::at(0x4002_8018) };
const NANOS_PER_TICK: u64 = 40;
const TICKS_PER_MILLISECOND: u32 = 25_000;

/// The time since start. It must be read at least every 171 s, which `sleep` does.
pub struct Clock {
    last: u32,
    ticks: u64,
}

impl Clock {
    pub(crate) fn start(mut timer: SYST) -> Self {
        timer.set_clock_source(SystClkSource::Core);
        timer.set_reload(TICKS_PER_MILLISECOND - 1);
        timer.enable_interrupt();
        timer.enable_counter();
        Self { last: COUNTER.read(), ticks: 0 }
    }

    /// The time.
    pub fn now(&mut self) -> Instant {
        let count = COUNTER.read();
        self.ticks += u64::from(count.wrapping_sub(self.last));
        self.last = count;
        Instant::from_nanos(self.ticks * NANOS_PER_TICK)
    }

    /// Sleeps until `deadline`, a frame, or a change of link.
    pub fn sleep(&mut self, mac: &mut Lan9118, deadline: Option<Instant>) {
        while self.now() < deadline.unwrap_or(Instant::MAX) && !mac.needs_poll() {
            cortex_m::asm::wfi();
        }
    }
}

/// Only ends `wfi`.
#[cortex_m_rt::exception]
fn SysTick() {}
