//! A message in ROS's wire format, CDR, read by the names of its fields, so that a driver may add some.

use anyhow::{Context, Result, bail, ensure};
use nalgebra::Vector3;

use super::definition::{Field, Kind};
use crate::formats::receiver::drivers::Fields;

/// Five times the fields of the largest epoch.
const MAX_SLOTS: usize = 100_000;

/// Where a field's elements start, and how many there are. They are bytes of the message, or for nested
/// messages further slots, one for each field of each.
#[derive(Clone, Copy, Default)]
struct Slot {
    start: usize,
    count: usize,
}

/// A message whose fields have all been found.
pub(super) struct Cdr<'a> {
    fields: &'a [Field],
    body: &'a [u8],
    slots: Vec<Slot>,
    position: usize,
}

impl<'a> Cdr<'a> {
    pub fn new(fields: &'a [Field], data: &'a [u8]) -> Result<Self> {
        let [0, 1, _, _, body @ ..] = data else { bail!("it is not in little-endian CDR") };
        let mut message = Self { fields, body, slots: Vec::new(), position: 0 };
        // Only padding may be left over. Anything more shows that the fields are not those that were sent.
        let fits = message.find_messages(fields, 1).is_some() && body.len() - message.position < 8;
        ensure!(fits, "it does not have the fields of its type");
        Ok(message)
    }

    pub fn view(&self) -> View<'_> {
        View { message: self, fields: self.fields, first_slot: 0 }
    }

    fn find_messages(&mut self, fields: &[Field], count: usize) -> Option<Slot> {
        let start = self.slots.len();
        let end = start.checked_add(count.checked_mul(fields.len())?).filter(|end| *end <= MAX_SLOTS)?;
        self.slots.resize(end, Slot::default());
        for (index, field) in (start..end).zip(fields.iter().cycle()) {
            let count = field.count.or_else(|| self.length())?;
            self.slots[index] = match &field.kind {
                Kind::Number(width) => self.take(*width, count)?,
                Kind::Message(fields) => self.find_messages(fields, count)?,
                // Of several texts the last is kept; no field that we read has several.
                Kind::Text => (0..count).try_fold(Slot::default(), |_, _| {
                    let length = self.length()?;
                    self.take(1, length)
                })?,
            };
        }
        Some(Slot { start, count })
    }

    fn take(&mut self, width: usize, count: usize) -> Option<Slot> {
        // An empty sequence is not aligned.
        let start = if count == 0 { self.position } else { self.position.next_multiple_of(width) };
        self.position = start.checked_add(width.checked_mul(count)?).filter(|end| *end <= self.body.len())?;
        Some(Slot { start, count })
    }

    fn length(&mut self) -> Option<usize> {
        let start = self.take(4, 1)?.start;
        Some(u32::from_le_bytes(*self.body[start..].first_chunk()?) as usize)
    }
}

/// A message, or one that is nested in it.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    message: &'a Cdr<'a>,
    fields: &'a [Field],
    first_slot: usize,
}

impl<'a> View<'a> {
    fn find(self, name: &str) -> Result<(&'a Kind, Slot)> {
        let index = self.fields.iter().position(|field| field.name == name);
        let index = index.with_context(|| format!("it has no field {name}"))?;
        Ok((&self.fields[index].kind, self.message.slots[self.first_slot + index]))
    }

    /// The little-endian bytes of one number.
    pub fn number<const WIDTH: usize>(self, name: &str) -> Result<[u8; WIDTH]> {
        self.bytes(name, WIDTH)?.try_into().with_context(|| format!("its field {name} is an array"))
    }

    pub fn real(self, name: &str) -> Result<f64> {
        self.number(name).map(f64::from_le_bytes)
    }

    /// Its fields x, y and z.
    pub fn vector(self) -> Result<Vector3<f64>> {
        Ok(Vector3::new(self.real("x")?, self.real("y")?, self.real("z")?))
    }

    pub fn flag(self, name: &str) -> Result<bool> {
        Ok(self.number(name)? != [0])
    }

    pub fn nested(self, name: &str) -> Result<Self> {
        self.messages(name)?.next().with_context(|| format!("its field {name} is empty"))
    }

    /// The header's stamp, unless it has none or it is zero.
    pub fn stamp_s(self) -> Option<f64> {
        let stamp = self.nested("header").ok()?.nested("stamp").ok()?;
        let seconds = f64::from(i32::from_le_bytes(stamp.number("sec").ok()?));
        let nanoseconds = f64::from(u32::from_le_bytes(stamp.number("nanosec").ok()?));
        Some(seconds + nanoseconds / 1e9).filter(|stamp_s| *stamp_s != 0.0)
    }

    pub fn text(self, name: &str) -> Result<&'a str> {
        let (Kind::Text, Slot { start, count }) = self.find(name)? else {
            bail!("its field {name} is not text")
        };
        Ok(std::str::from_utf8(&self.message.body[start..start + count]).unwrap_or("").trim_end_matches('\0'))
    }
}

impl<'a> Fields<'a> for View<'a> {
    fn bytes(self, name: &str, width: usize) -> Result<&'a [u8]> {
        match self.find(name)? {
            (Kind::Number(found), slot) if *found == width => {
                Ok(&self.message.body[slot.start..][..slot.count * width])
            }
            _ => bail!("its field {name} has an unexpected type"),
        }
    }

    fn messages(self, name: &str) -> Result<impl ExactSizeIterator<Item = Self>> {
        let (Kind::Message(fields), slot) = self.find(name)? else {
            bail!("its field {name} is not a message")
        };
        Ok((0..slot.count).map(move |index| Self {
            fields,
            first_slot: slot.start + index * fields.len(),
            ..self
        }))
    }
}
