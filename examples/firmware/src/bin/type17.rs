//! Starts the board and sleeps.

#![no_std]
#![no_main]

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut board = firmware::Board::take();
    loop {
        board.clock.sleep(&mut board.mac, None);
    }
}
