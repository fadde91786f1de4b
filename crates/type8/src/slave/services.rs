//! What the user of a slave calls.

use super::{Counters, Event, Slave, layout_of};
use crate::channel::News;
use crate::coding::Diagnosis;
use crate::{Channel, DataError, Invalid, MAX_DEVICE_OCTETS, Value, ValueError, Variable, nibbles};
use core::mem::take;

impl Slave<'_> {
    /// DL-PUT: sets the inputs, which every later cycle takes to the master. `data` has just the
    /// octets that the process data fill.
    pub fn put(&mut self, data: &[u8]) -> Result<(), Invalid> {
        let width = if self.code.has_inputs() { self.layout.process } else { 0 };
        nibbles::put(&mut self.inputs, self.layout.channel.into(), width, data)
    }

    /// DL-GET: copies the outputs to the start of `data`, and gives their length.
    pub fn get(&self, data: &mut [u8]) -> Result<usize, Invalid> {
        let width = if self.code.has_outputs() { self.layout.process } else { 0 };
        nibbles::get(&self.outputs, self.layout.channel.into(), width, data)
    }

    /// DL-DATA request: queues a message for the master. An error is the confirmation. After `Ok`,
    /// exactly one [`Event::DataConfirm`] follows.
    pub fn send(&mut self, message: &[u8]) -> Result<(), DataError> {
        self.bound_channel()?.send(message)
    }

    /// Takes the oldest message from the master, and gives its length. One that does not fit
    /// `buffer` stays in the queue.
    pub fn receive(&mut self, buffer: &mut [u8]) -> Result<Option<usize>, Invalid> {
        self.channel.as_mut().ok_or(Invalid::NoChannel)?.receive(buffer)
    }

    /// The next indication or confirmation.
    pub fn poll_event(&mut self) -> Option<Event> {
        if take(&mut self.tell_silent) {
            return Some(Event::LineSilent);
        }
        if take(&mut self.tell_admitted) {
            return Some(Event::Admitted);
        }
        if take(&mut self.tell_received) {
            return Some(Event::BufferReceived);
        }
        Some(match self.channel.as_mut()?.poll_news()? {
            News::Indication => Event::DataIndication,
            News::Confirm(result) => Event::DataConfirm(result),
        })
    }

    /// DLM-RESET, which cannot fail: leaves the ring, and zeroes both buffers and the counters.
    /// Open requests are confirmed as failed, and messages that arrived can still be taken.
    pub fn reset(&mut self) {
        self.leave_ring();
        self.inputs = [0; MAX_DEVICE_OCTETS];
        self.counters = Counters::default();
    }

    /// DLM-SET-VALUE.
    pub fn set_value(&mut self, variable: Variable, value: Value) -> Result<(), ValueError> {
        let old = self.get_value(variable)?;
        match (variable, value) {
            _ if value == old => {}
            (Variable::ModuleError, Value::Flag(on)) => self.flags.set(Diagnosis::MODULE_ERROR, on),
            (Variable::DeviceCode, Value::Code(code)) => {
                let layout = layout_of(code, self.channel.is_some());
                (self.layout, self.code) = (layout.map_err(ValueError::Refused)?, code);
                self.reset();
                if let Some(channel) = &mut self.channel {
                    channel.bind(self.layout.channel, false);
                }
            }
            _ => return Err(ValueError::WrongKind),
        }
        Ok(())
    }

    /// DLM-GET-VALUE.
    pub fn get_value(&self, variable: Variable) -> Result<Value, ValueError> {
        match variable {
            Variable::DeviceCode => Ok(Value::Code(self.code)),
            Variable::ModuleError => Ok(Value::Flag(self.flags.contains(Diagnosis::MODULE_ERROR))),
            _ => Err(ValueError::NoSuchVariable),
        }
    }

    fn bound_channel(&mut self) -> Result<&mut Channel, Invalid> {
        self.channel.as_deref_mut().filter(|_| self.layout.channel != 0).ok_or(Invalid::NoChannel)
    }
}
