//! The way of a request to the objects of a ControlNet port.
//!
//! All go through the router but two kinds, which it cannot answer as clause 7 wants: those for
//! class attributes, which are wider or settable here, and Set_Attribute_List.

use super::controlnet::ControlNetObject;
use super::keeper::KeeperObject;
use super::lists::SET_ATTRIBUTE_LIST;
use super::originator::OriginatorObject;
use super::{CONNECTION_CONFIGURATION, Connections, KEEPER, Management, SCHEDULING};
use crate::port::{CONTROLNET, PortObject};
use iec61158_cip::path::Path;
use iec61158_cip::{
    AttributeId, ClassId, Message, Object, Objects, Origin, Router, Service, Status,
};
use iec61158_core::Writer;
use iec61158_hal::Instant;
use iec61158_hal::token_bus::Channels;
use iec61158_type2::{MacId, Station};

/// What a reply must wait for, beside the store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Wait {
    /// Nothing.
    Nothing,
    /// The Keeper's being settled.
    Keeper,
    /// The station's `Event::WhereAmI`, whose MAC ID goes at this place in the reply.
    WhereAmI(usize),
}

/// The rest of the device, lent for one request.
#[allow(missing_debug_implementations)]
pub struct Context<'r, 's, 'c> {
    /// The station that the request came to.
    pub station: &'r mut Station<'s>,
    /// The message router.
    pub router: &'r mut Router<'c>,
    /// The application's side of the configured connections.
    pub connections: &'r mut dyn Connections,
    /// The vendor's objects.
    pub objects: &'r mut dyn Objects,
}

struct Own<'r, 's, 'a> {
    controlnet: ControlNetObject<'r, 's>,
    port: PortObject<'r>,
    keeper: Option<KeeperObject<'r, 'a>>,
    originator: Option<OriginatorObject<'r, 'a>>,
}

impl Management<'_> {
    /// Serves a request from `source`, which came by Keeper UCMM if `broadcast`. Gives the length
    /// of the reply and what it must wait for.
    pub fn handle_request(
        &mut self,
        now: Instant,
        context: Context<'_, '_, '_>,
        (source, broadcast): (MacId, bool),
        request: &[u8],
        reply: &mut [u8],
    ) -> (usize, Wait) {
        let Context { station, router, connections, objects } = context;
        self.port.traffic.age(now);
        let session = self.originator.is_some().into();
        let associated =
            [(CONTROLNET, 1), (KEEPER, self.keeper.is_some().into()), (SCHEDULING, session)];
        let redundant = station.config().channels().contains(Channels::REDUNDANT);
        let wait = Wait::Nothing;
        let mut own = Own {
            controlnet: ControlNetObject { now, port: &mut self.port, station, wait },
            port: PortObject {
                name: "ControlNet",
                type_name: if redundant { "ControlNet Redundant" } else { "ControlNet" },
                link_class: CONTROLNET,
                description: &mut self.description.value.0,
                associated: &associated,
            },
            keeper: self.keeper.as_mut().map(|(keeper, _)| KeeperObject {
                now,
                keeper,
                broadcast,
                wait,
            }),
            originator: self.originator.as_mut().map(|it| OriginatorObject {
                now,
                class: SCHEDULING,
                it,
                application: connections,
            }),
        };
        let len = own.answer(request, reply).unwrap_or_else(|| {
            let all = &mut (&mut own as &mut dyn Objects, objects as &mut dyn Objects);
            router.handle_request(now, Origin(source.get().into()), request, all, reply)
        });
        let keeper = own.keeper.map(|it| it.wait).filter(|&wait| wait != Wait::Nothing);
        (len, keeper.unwrap_or(own.controlnet.wait))
    }
}

impl Own<'_, '_, '_> {
    /// Answers what the router cannot.
    fn answer(&mut self, request: &[u8], reply: &mut [u8]) -> Option<usize> {
        let Ok(Message::Request { service, path, data }) = Message::parse(request) else {
            return None;
        };
        let path =
            Path::parse(path).ok().filter(|path| path.key.is_none() && path.member.is_none())?;
        if let Some(originator) = &mut self.originator {
            originator.kick(path.class, path.instance);
            originator.class = path.class;
        }
        let mut out = Writer::new(reply);
        let outcome = self.serve(service, &path, data, out.bytes(&[service.0 | 0x80, 0, 0, 0]))?;
        let status = outcome
            .and_then(|status| out.finish().map(|_| status).or(Err(Status::REPLY_TOO_LARGE)));
        if status.is_err() {
            out.rewind(4);
        }
        out.patch(2, &[status.unwrap_or_else(|status| status).general()]);
        out.finish().ok()
    }

    fn serve(
        &mut self,
        service: Service,
        path: &Path,
        data: &[u8],
        out: &mut Writer<'_>,
    ) -> Option<Result<Status, Status>> {
        let originator = self.originator.as_mut();
        let get_all = |object: &dyn Object, ids: &[u16], out: &mut Writer<'_>| {
            ids.iter().try_for_each(|&id| object.get_class(AttributeId(id), out))
        };
        let done = match (path.class, path.instance.0, service) {
            (CONTROLNET, 1, SET_ATTRIBUTE_LIST) => {
                return Some(self.controlnet.set_list(data, out));
            }
            (KEEPER, 1, SET_ATTRIBUTE_LIST) => {
                return Some(self.keeper.as_mut()?.set_list(data, out));
            }
            (SCHEDULING, 1, SET_ATTRIBUTE_LIST) => {
                return Some(originator?.set_session_list(data, out));
            }
            (CONTROLNET, 0, Service::GET_ATTRIBUTE_SINGLE) if path.attribute?.0 == 2 => {
                out.u32_le(1);
                Ok(())
            }
            (SCHEDULING | CONNECTION_CONFIGURATION, 0, Service::GET_ATTRIBUTE_SINGLE) => {
                originator?.get_class(path.attribute?, out)
            }
            (SCHEDULING, 0, Service::GET_ATTRIBUTES_ALL) => get_all(originator?, &[1, 2, 3], out),
            (CONNECTION_CONFIGURATION, 0, Service::GET_ATTRIBUTES_ALL) => {
                get_all(originator?, &[1, 2, 3, 8, 9], out)
            }
            (CONNECTION_CONFIGURATION, 0, Service::SET_ATTRIBUTE_SINGLE) => {
                originator?.set_configuration_class(path.attribute?, data)
            }
            _ => return None,
        };
        Some(done.map(|()| Status::SUCCESS))
    }
}

impl Objects for Own<'_, '_, '_> {
    fn count(&self) -> usize {
        2 + usize::from(self.keeper.is_some()) + 2 * usize::from(self.originator.is_some())
    }

    fn nth(&mut self, index: usize) -> Option<&mut dyn Object> {
        const ORIGINATORS: [ClassId; 2] = [SCHEDULING, CONNECTION_CONFIGURATION];
        let before_originator = 2 + usize::from(self.keeper.is_some());
        Some(match (index, index.checked_sub(before_originator)) {
            (0, _) => &mut self.controlnet,
            (1, _) => &mut self.port,
            (_, None) => self.keeper.as_mut()?,
            (_, Some(index)) => {
                // The two objects share one state, so one value takes each part in turn.
                let originator = self.originator.as_mut()?;
                originator.class = *ORIGINATORS.get(index)?;
                originator
            }
        })
    }
}
