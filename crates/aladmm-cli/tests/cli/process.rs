//! What every command owes its surroundings: files, pipes and signals.

use std::fs;
use std::io::{BufRead, BufReader, Read};

use crate::{Folder, Run};

#[test]
fn an_output_never_overwrites_an_input_or_another_output() {
    let folder = Folder::new();
    let before = folder.read("gram.csv");
    fs::hard_link(folder.path("gram.csv"), folder.path("twin.csv")).unwrap();
    let names = ["gram.csv", "./gram.csv", "dantzig-selector.toml", "a.csv -o a.csv", "twin.csv"];
    for name in &names[..names.len() - usize::from(!cfg!(unix))] {
        folder.refuse(&format!("solve dantzig-selector.toml -o {name}"), &["overwrite"]);
    }
    assert_eq!(folder.read("gram.csv"), before);
}

#[test]
fn a_refusal_leaves_every_file_as_it_was() {
    let folder = Folder::new();
    folder.write("old.csv", "old");
    let count = || fs::read_dir(folder.path("")).unwrap().count();
    let before = count();
    // With -v, a solve that had started would show.
    let run = folder.run("solve dantzig-selector.toml -v -o old.csv -o new.csv --plot absent/p.svg");
    assert_eq!((run.code, run.stderr.lines().count()), (Some(2), 1), "{}", run.stderr);
    folder.refuse("solve dantzig-selector.toml -o old.csv --plot p.gif", &["--plot", ".svg"]);
    folder.refuse("solve dantzig-selector.toml -o - --json", &["standard output"]);
    assert_eq!((count(), &*folder.read("old.csv")), (before, "old"));
}

#[test]
fn a_closed_pipe_is_no_error() {
    let folder = Folder::new();
    for line in [
        "solve dantzig-selector.toml -v",
        "solve dantzig-selector.toml --json",
        "solve dantzig-selector.toml -o -",
        "completions bash",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let status =
            folder.command(line).stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap();
        assert_eq!(status.code(), Some(0), "{line}");
    }
}

#[test]
fn standard_error_is_quiet_off_a_terminal_unless_asked() {
    let folder = Folder::new();
    assert_eq!(folder.run("solve dantzig-selector.toml").stderr, "");
    let run = folder.run("solve dantzig-selector.toml -v --json");
    assert!(run.stderr.contains("iteration") && !run.stderr.contains('\x1b'), "{}", run.stderr);
    assert_eq!(run.stdout.lines().count(), 1);
}

#[cfg(unix)]
#[test]
fn ctrl_c_reports_the_best_point_so_far() {
    let folder = Folder::new();
    // With such a penalty the method would need years.
    let line = "solve dantzig-selector.toml --method linearized --beta 1e-9 --max-iter 1000000000000 --time-limit 100";
    let mut child = folder.command(&format!("{line} -v --json -o best.csv")).spawn().unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap());
    log.read_line(&mut String::new()).unwrap();
    let kill = format!("kill -INT {}", child.id());
    assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    log.read_to_end(&mut Vec::new()).unwrap();
    let run = Run::from(child.wait_with_output().unwrap());
    assert_eq!(run.code, Some(3));
    assert!(run.stdout.starts_with("{\"status\":\"interrupted\""), "{}", run.stdout);
    assert!(folder.read("best.csv").contains("\ny,1,"));
}

#[test]
fn plots_need_nothing_from_the_machine() {
    let folder = Folder::new();
    for name in ["p.svg", "p.png"] {
        let mut command =
            folder.command(&format!("solve dantzig-selector.toml --method adaptive --plot {name}"));
        assert!(command.env_clear().output().unwrap().status.success());
    }
    assert!(["Convergence", "τ", "<polyline"].iter().all(|word| folder.read("p.svg").contains(word)));
    let picture = aladmm_io::Image::read(folder.path("p.png")).unwrap();
    let dark = picture.channels().flatten().filter(|value| **value < 0.5).count();
    assert!((10_000..1_000_000).contains(&dark), "{dark}");
}

#[test]
fn there_are_a_version_and_completions() {
    let folder = Folder::new();
    assert_eq!(folder.succeed("--version").trim(), concat!("aladmm ", env!("CARGO_PKG_VERSION")));
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        assert!(folder.succeed(&format!("completions {shell}")).contains("time-limit"), "{shell}");
    }
}
