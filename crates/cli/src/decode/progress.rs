//! Telling how far a large capture has been read.

use crate::failure::note;
use std::io::{self, Read};

const MEBIBYTE: u64 = 1 << 20;
/// A line goes to standard error each time that so much more has been read.
const STEP: u64 = 32 * MEBIBYTE;

#[derive(Debug)]
pub(super) struct Progress<R> {
    input: R,
    size: Option<u64>,
    read: u64,
}

impl<R> Progress<R> {
    pub(super) fn new(input: R, size: Option<u64>) -> Self {
        Self { input, size, read: 0 }
    }
}

impl<R: Read> Read for Progress<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.input.read(buffer)?;
        let steps = self.read / STEP;
        self.read += len as u64;
        if self.read / STEP > steps {
            let read = self.read / MEBIBYTE;
            match self.size {
                Some(size) => note(format_args!("read {read} of {} MiB", size / MEBIBYTE)),
                None => note(format_args!("read {read} MiB")),
            }
        }
        Ok(len)
    }
}
