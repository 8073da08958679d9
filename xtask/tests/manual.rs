//! The manual's examples that no other test reaches.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;

/// The path from the root and the text of each page.
fn pages() -> Vec<(String, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let docs = fs::read_dir(root.join("docs")).unwrap();
    let names = docs.map(|entry| format!("docs/{}", entry.unwrap().file_name().display()));
    let names = names.filter(|name| name.ends_with(".md")).chain(["README.md".into()]);
    names.map(|name| (name.clone(), fs::read_to_string(root.join(name)).unwrap())).collect()
}

/// `reproduce` runs on one seed. The other tasks take many minutes, so only their arguments are checked.
#[test]
fn the_tasks_in_shell_blocks_run() {
    let (pages, folder) = (pages(), tempfile::tempdir().unwrap());
    let blocks = pages.iter().flat_map(|(_, text)| text.split("```sh").skip(1));
    let lines = blocks.flat_map(|block| block.split("```").next().unwrap().lines());
    let tasks: BTreeSet<&str> =
        lines.filter_map(|line| Some(line.strip_prefix("cargo xtask ")?.split('#').next()?.trim())).collect();
    assert!(tasks.contains("reproduce") && tasks.contains("test"), "{tasks:?}");
    for task in tasks.into_iter().filter(|task| *task != "test") {
        // Every second piece is inside quotes.
        let pieces = task.split('"').zip([false, true].into_iter().cycle());
        let words = pieces.flat_map(|(piece, is_quoted)| piece.split(move |c| c == ' ' && !is_quoted));
        let last = if task.starts_with("reproduce") { "--seeds=1" } else { "--help" };
        let words = words.filter(|word| !word.is_empty()).chain([last]);
        let run =
            Command::new(env!("CARGO_BIN_EXE_xtask")).args(words).current_dir(&folder).output().unwrap();
        assert!(
            run.status.success() && !run.stdout.is_empty(),
            "{task}: {}",
            String::from_utf8_lossy(&run.stderr)
        );
    }
}

#[test]
fn every_page_with_rust_is_among_the_doctests() {
    let listed = include_str!("../../crates/aladmm/src/lib.rs");
    for (name, _) in pages().iter().filter(|(_, text)| text.contains("```rust")) {
        assert!(listed.contains(&format!("\"{name}\"")), "{name}");
    }
}
