//! The commands in the `console` blocks of the README and the docs, and those in `--help`, do what is shown.

use std::fs;
use std::path::Path;

use crate::Folder;

/// Whether `line` is the `shown` one. Numbers match to three digits, and those that depend on the machine always.
fn is_shown_as(line: &str, shown: &str) -> bool {
    let varies = ["status", "gap", "KKT"].iter().any(|label| shown.starts_with(label));
    let words = |line: &'_ str| -> Vec<String> {
        let line = if varies { line.split(" after ").next().unwrap() } else { line };
        line.split_whitespace().map(|word| word.trim_end_matches([',', ';', ':']).to_owned()).collect()
    };
    let (got, wanted) = (words(line), words(shown));
    let same = |(got, wanted): (&String, &String)| match (got.parse::<f64>(), wanted.parse::<f64>()) {
        (Ok(a), Ok(b)) => varies || got == wanted || (a - b).abs() <= 2e-3 * b.abs(),
        _ => got == wanted,
    };
    got.len() == wanted.len() && got.iter().zip(&wanted).all(same)
}

/// Runs one command with the output shown below it, and returns what is wrong.
fn fault(folder: &Folder, example: &str) -> Option<String> {
    let (command, shown) = example.split_once('\n').unwrap_or((example, ""));
    let command = command.split(" # ").next().unwrap();
    let Some(arguments) = command.strip_prefix("aladmm").or(command.strip_prefix("cargo run --release --"))
    else {
        return Some(format!("`{command}` is not aladmm, and belongs in an `sh` block"));
    };
    let run = folder.run(arguments);
    let shows = |start: &str| shown.lines().any(|line| line.starts_with(start));
    let code = if shows("error:") {
        2
    } else if shows("not solved:") {
        3
    } else {
        0
    };
    let output = run.stdout + &run.stderr;
    let mut lines = output.lines();
    let mut wanted = shown.lines().filter(|line| !matches!(line.trim(), "" | "..." | "…"));
    let absent = wanted.find(|shown| !lines.any(|line| is_shown_as(line, shown)));
    (run.code != Some(code) || absent.is_some())
        .then(|| format!("`{command}` exits with {:?}, and lacks the line {absent:?}:\n{output}", run.code))
}

#[test]
fn console_blocks_run_as_shown() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let pages = [root.clone(), root.join("docs"), root.join("crates/aladmm-cli")]
        .into_iter()
        .flat_map(|folder| fs::read_dir(folder).unwrap());
    let pages =
        pages.map(|entry| entry.unwrap().path()).filter(|path| path.extension() == Some("md".as_ref()));
    let (mut faults, mut count) = (Vec::new(), 0);
    for page in pages {
        let folder = Folder::new();
        folder.copy_examples("crates/aladmm-cli/examples");
        let text = fs::read_to_string(&page).unwrap().replace("\r\n", "\n").replace("\\\n", " ");
        for block in text.split("```").skip(1).step_by(2) {
            // A block whose fence says `file=NAME` is that file, and agrees with any shipped one of its name.
            let (fence, content) = block.split_once('\n').unwrap_or_default();
            let Some((_, name)) = fence.split_once(" file=") else { continue };
            if folder.path(name).exists() {
                assert_eq!(folder.read(name).replace("\r\n", "\n"), content, "{}", page.display());
            }
            folder.write(name, content);
        }
        for block in text.split("```console").skip(1) {
            for example in block.split("```").next().unwrap().split("\n$ ").skip(1) {
                faults.extend(fault(&folder, example).map(|fault| format!("{}: {fault}", page.display())));
                count += 1;
            }
        }
    }
    assert!(count > 0 && faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn the_catalogue_lists_every_kind_and_key() {
    let page =
        fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/catalogue.md")).unwrap();
    for (kind, keys) in aladmm_io::prox::Spec::kinds() {
        let names = |line: &str, word: &str| line.contains(&format!("`{word}`"));
        let is_its_row = |line: &&str| line.split('|').nth(1).is_some_and(|first| names(first, kind));
        let row = page.lines().find(is_its_row).unwrap_or_else(|| panic!("no row has `{kind}`"));
        for key in keys.iter().filter(|key| !["lower", "upper", "weight", "center"].contains(key)) {
            assert!(names(row, key), "`{kind}` lacks `{key}`");
        }
    }
}

#[test]
fn a_wrong_example_is_caught() {
    let folder = Folder::new();
    let example = |shown: &str| fault(&folder, &format!("aladmm solve dantzig-selector.toml\n{shown}"));
    assert_eq!(example("status solved after 1 iteration, 9 s\n..."), None);
    for shown in ["objective 12345", "status stalled after 1 iteration, 9 s", "error: no"] {
        assert!(example(shown).is_some(), "{shown}");
    }
}

#[test]
fn each_command_has_an_example_that_runs() {
    let folder = Folder::new();
    fs::copy(folder.path("dantzig-selector.toml"), folder.path("problem.toml")).unwrap();
    for command in ["lasso", "predict", "solve", "trend", "denoise", "rpca"] {
        let help = folder.succeed(&format!("{command} --help"));
        let examples: Vec<&str> = help.lines().filter_map(|line| line.strip_prefix("  aladmm ")).collect();
        assert!(examples.iter().any(|example| example.starts_with(command)), "{help}");
        for example in examples {
            folder.succeed(example.split("  ").next().unwrap());
        }
    }
}
