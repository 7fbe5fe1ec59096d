//! Message types that are loaded at run time and read by field name, so that a driver need not be there
//! when we are built, and may add fields.

use std::ffi::{CStr, c_void};
use std::marker::PhantomData;
use std::slice;

use anyhow::{Context, Result, ensure};
use libloading::Library;
use r2r_rcl::{
    rosidl_message_type_support_t as TypeSupport,
    rosidl_typesupport_introspection_c__MessageMember as Member,
    rosidl_typesupport_introspection_c__MessageMembers as Members,
};

use crate::formats::receiver::drivers;

/// The ids of rosidl's `field_types.h`.
const MESSAGE: u8 = 18;

fn width(type_id: u8) -> Option<usize> {
    match type_id {
        4 | 6..=9 => Some(1),
        10 | 11 => Some(2),
        1 | 12 | 13 => Some(4),
        2 | 14 | 15 => Some(8),
        _ => None,
    }
}

/// The C support of one message type. Its libraries stay loaded for good.
pub(super) struct LoadedType {
    pub support: &'static TypeSupport,
    members: &'static Members,
    pub create: unsafe extern "C" fn() -> *mut c_void,
    pub destroy: unsafe extern "C" fn(*mut c_void),
}

// SAFETY: the pointers lead to tables that are only read once their getters have returned.
unsafe impl Send for LoadedType {}
// SAFETY: as above.
unsafe impl Sync for LoadedType {}

impl LoadedType {
    pub fn load(package: &str, name: &str) -> Result<Self> {
        let id = format!("{package}__msg__{name}");
        // SAFETY: rosidl generates these libraries and symbols, with these signatures, for every message.
        unsafe {
            let open = |kind: &str| -> Result<&'static Library> {
                Ok(Box::leak(Box::new(Library::new(format!("lib{package}__rosidl_{kind}.so"))?)))
            };
            let support = |kind: &str| -> Result<&'static TypeSupport> {
                let symbol = format!("rosidl_{kind}__get_message_type_support_handle__{id}");
                let getter =
                    open(kind)?.get::<unsafe extern "C" fn() -> *const TypeSupport>(symbol.as_bytes())?;
                getter().as_ref().context("its type support is empty")
            };
            let functions = open("generator_c")?;
            Ok(Self {
                support: support("typesupport_c")?,
                members: &*support("typesupport_introspection_c")?.data.cast(),
                create: *functions.get(format!("{id}__create").as_bytes())?,
                destroy: *functions.get(format!("{id}__destroy").as_bytes())?,
            })
        }
    }

    /// # Safety
    /// `message` must be an initialised C message of this type, and outlive the result unchanged.
    pub unsafe fn fields<'a>(&self, message: *const c_void) -> Fields<'a> {
        Fields { members: self.members, start: message.cast(), message: PhantomData }
    }
}

/// A view of one C message.
#[derive(Clone, Copy)]
pub(super) struct Fields<'a> {
    members: &'static Members,
    start: *const u8,
    message: PhantomData<&'a c_void>,
}

/// How rosidl lays out an array of varying length.
#[repr(C)]
struct Sequence {
    data: *const u8,
    size: usize,
    capacity: usize,
}

impl<'a> drivers::Fields<'a> for Fields<'a> {
    fn bytes(self, name: &str, element_width: usize) -> Result<&'a [u8]> {
        let (member, start, count) = self.find(name)?;
        ensure!(width(member.type_id_) == Some(element_width), "its field {name} has an unexpected type");
        // SAFETY: `find` gives the field's own elements, whose width has just been checked.
        Ok(if count == 0 { &[] } else { unsafe { slice::from_raw_parts(start, count * element_width) } })
    }

    fn messages(self, name: &str) -> Result<impl ExactSizeIterator<Item = Self>> {
        let (member, start, count) = self.find(name)?;
        ensure!(member.type_id_ == MESSAGE, "its field {name} is not a message");
        // SAFETY: a message's member points to the introspection support of its own type.
        let members: &Members = unsafe { &*(*member.members_).data.cast() };
        Ok((0..count).map(move |index| Self {
            members,
            start: start.wrapping_add(index * members.size_of_),
            ..self
        }))
    }
}

impl Fields<'_> {
    /// A field's description, its first element and how many it has.
    fn find(self, name: &str) -> Result<(&'static Member, *const u8, usize)> {
        // SAFETY: the table describes the message at `start`, as `LoadedType::fields` requires.
        unsafe {
            let members = slice::from_raw_parts(self.members.members_, self.members.member_count_ as usize);
            let member =
                members.iter().find(|member| CStr::from_ptr(member.name_).to_bytes() == name.as_bytes());
            let member = member.with_context(|| format!("it has no field {name}"))?;
            let start = self.start.add(member.offset_ as usize);
            Ok(if !member.is_array_ {
                (member, start, 1)
            } else if member.array_size_ > 0 && !member.is_upper_bound_ {
                (member, start, member.array_size_)
            } else {
                let sequence = &*start.cast::<Sequence>();
                (member, sequence.data, sequence.size)
            })
        }
    }
}
