//! However a file was saved, it gives the clean file's result.

use super::*;

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

/// Each run of blanks that ends at a tab stop becomes a tab.
fn with_tabs(line: &str) -> String {
    let stop = |chunk: &[u8]| {
        let text = std::str::from_utf8(chunk).unwrap();
        if text.len() == 8 && text.ends_with("  ") {
            format!("{}\t", text.trim_end())
        } else {
            text.to_owned()
        }
    };
    line.as_bytes().chunks(8).map(stop).collect::<String>() + "\n"
}

fn ways_to_save(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let comment = |words: &str| header_line(words, "COMMENT");
    let (start, rest) = text.split_at(text.find("TYPE\n").unwrap() + 5);
    let around = |middle: &[u8]| [start.as_bytes(), middle, rest.as_bytes()].concat();
    let (first_half, second_half) = text.split_at(text.len() / 2);
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    vec![
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CRLF twice", text.replace('\n', "\r\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("byte-order mark", marked.clone().into()),
        ("UTF-16 LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 without a mark", utf16(text, u16::to_le_bytes)),
        ("UTF-8 comment", around(comment("Zürich 東京").as_bytes())),
        ("Latin-1 comment", around(&[b"\xfc\xe9", &comment("").as_bytes()[2..]].concat())),
        ("comment like a label", around(comment("END OF HEADER").as_bytes())),
        ("leading blank line", format!("\n{text}").into()),
        ("trailing blank lines", format!("{text}\n  \n").into()),
        ("trailing comment", format!("{text}{}", comment("The end")).into()),
        ("Ctrl-Z", format!("{text}\x1a").into()),
        ("zeros after a power cut", [text.as_bytes(), &[0; 70_000]].concat()),
        ("tabs", text.lines().map(with_tabs).collect::<String>().into()),
        ("no-break spaces", text.replace(' ', "\u{a0}").into()),
        ("gzip", gzip(text)),
        ("gzip twice", gzip(gzip(text))),
        ("gzip in two members", [gzip(first_half), gzip(second_half)].concat()),
    ]
}

#[test]
fn every_way_of_saving_gives_the_same_records() {
    for text in [VERSION_2, VERSION_3, COMPACT_1, COMPACT_3, &navigation::sample()] {
        let clean = read(text);
        for (way, bytes) in ways_to_save(text) {
            assert_eq!(read(bytes), clean, "{way}");
        }
    }
}

#[test]
fn padding_and_the_last_line_ending_do_not_matter() {
    for text in [VERSION_3, &navigation::sample()] {
        assert_eq!(read(text.trim_end()), read(text));
        assert_eq!(read(text.lines().map(|line| format!("{line:130}\n")).collect::<String>()), read(text));
    }
}

#[test]
fn joined_files_each_keep_their_header() {
    let parts = [VERSION_3, VERSION_2, COMPACT_3, COMPACT_1, VERSION_3];
    let joined = read(parts.join("\x1a\u{feff}"));
    assert_eq!(joined.epochs, parts.map(|part| read(part).epochs).concat());
    assert_eq!(read(navigation::sample().repeat(2)).ephemerides.len(), 6);
    assert_eq!((joined.warnings.len(), joined.error), (0, None));
}

#[test]
fn what_is_not_rinex_is_named() {
    read("").assert_error("empty");
    read("<!DOCTYPE html>").assert_error("web page");
    read(b"\x1f\x9d\x90 ").assert_error("gzip -d");
    read(&VERSION_3[VERSION_3.find("> 2024").unwrap()..]).assert_error("without its header");
    read(edit(VERSION_3, "OBSERVATION DATA   ", "METEOROLOGICAL DATA")).assert_error("METEOROLOGICAL");
    read(edit(VERSION_3, "3.04", "5.00")).assert_error("version \"5.00\"");
    let folder = tempfile::tempdir().unwrap();
    Contents::of_file(folder.path()).assert_error("folder");
    Contents::of_file(&folder.path().join("absent.obs")).assert_error("absent.obs: ");
}
