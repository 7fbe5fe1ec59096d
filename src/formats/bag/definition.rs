//! The fields of a ROS message, from the text of its `.msg` files as a bag joins them.

/// The types that a message may nest, one in another.
const MAX_DEPTH: usize = 8;
/// The most fields in all, a nested type's counted for each use.
const MAX_FIELDS: usize = 2000;

#[derive(Debug)]
pub(super) struct Field {
    pub name: String,
    pub kind: Kind,
    /// `None` for a sequence, whose length comes with each message.
    pub count: Option<usize>,
}

#[derive(Debug)]
pub(super) enum Kind {
    /// Of so many bytes.
    Number(usize),
    Text,
    Message(Vec<Field>),
}

/// The fields of the type that `text` starts with. The types that it uses follow, each after a line
/// `MSG: package/Name`. `None` if one is missing, or the text is not a definition.
pub(super) fn parse(text: &str) -> Option<Vec<Field>> {
    let mut types = vec![("", Vec::new())];
    for line in text.lines() {
        let line = line.split('#').next()?.trim();
        match line.split_once(char::is_whitespace) {
            Some(("MSG:", name)) => types.push((short_name(name.trim()), Vec::new())),
            // What has an equals sign is a constant, and is not sent.
            Some((kind, rest)) if !rest.split(['"', '\'']).next()?.contains('=') => {
                types.last_mut()?.1.push((kind, rest.split_whitespace().next()?));
            }
            _ => {}
        }
    }
    let mut room = MAX_FIELDS;
    resolve(&types, "", MAX_DEPTH, &mut room)
}

fn short_name(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}

/// Each type's name, and the type and name of each of its fields.
type Types<'a> = [(&'a str, Vec<(&'a str, &'a str)>)];

fn resolve(types: &Types, name: &str, depth: usize, room: &mut usize) -> Option<Vec<Field>> {
    let (_, lines) = types.iter().find(|(found, lines)| *found == name && !lines.is_empty())?;
    *room = room.checked_sub(lines.len())?;
    let field = |&(kind, name): &(&str, &str)| {
        let (kind, count) = match kind.strip_suffix(']').and_then(|kind| kind.split_once('[')) {
            Some((kind, size)) => (kind, size.parse().ok()),
            None => (kind, Some(1)),
        };
        let kind = match kind.split('<').next()? {
            "bool" | "byte" | "char" | "int8" | "uint8" => Kind::Number(1),
            "int16" | "uint16" => Kind::Number(2),
            "int32" | "uint32" | "float32" => Kind::Number(4),
            "int64" | "uint64" | "float64" => Kind::Number(8),
            "string" => Kind::Text,
            nested => Kind::Message(resolve(types, short_name(nested), depth.checked_sub(1)?, room)?),
        };
        Some(Field { name: name.to_owned(), kind, count })
    };
    lines.iter().map(field).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn constants_defaults_comments_and_bounds() {
        let text = "# a = b\nuint8 A = 1\nuint8 B=2\nstring<=5 s \"x=y\"  # z\nint16[<=3] few\np/msg/N[2] pair\n\
                    =====\nMSG: p/N\nfloat64 x 1.5";
        let fields = parse(text).unwrap();
        let found: Vec<_> = fields.iter().map(|field| (&field.name[..], field.count)).collect();
        assert_eq!(found, [("s", Some(1)), ("few", None), ("pair", Some(2))]);
        assert!(matches!(&fields[2].kind, Kind::Message(it) if matches!(it[0].kind, Kind::Number(8))));
    }

    #[test]
    fn a_missing_or_endless_type_is_refused() {
        assert!(parse("").is_none() && parse("p/N n").is_none());
        assert!(parse("N n\nMSG: p/N\nN a\nN b").is_none());
    }
}
