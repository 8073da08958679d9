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

/// Runs a line of the shell, in which `$0` is the command.
#[cfg(unix)]
fn shell(folder: &Folder, line: &str) -> Run {
    let mut shell = std::process::Command::new("sh");
    shell
        .args(["-c", line, env!("CARGO_BIN_EXE_aladmm")])
        .current_dir(folder.path(""))
        .output()
        .unwrap()
        .into()
}

#[cfg(unix)]
#[test]
fn a_descriptor_is_written_as_it_is() {
    let folder = Folder::new();
    let csv = folder.succeed("solve workshop.mps -o -");
    for (descriptor, redirection) in [("/dev/stdout", ">>"), ("/dev/stderr", "2>>"), ("/dev/fd/3", "3>>")] {
        folder.write("log", "earlier\n");
        std::os::unix::fs::symlink(descriptor, folder.path("link.csv")).unwrap();
        assert_eq!(
            shell(&folder, &format!("$0 solve workshop.mps -o link.csv {redirection} log")).code,
            Some(0)
        );
        assert!(folder.read("log").starts_with(&format!("earlier\n{csv}")), "{descriptor}");
        fs::remove_file(folder.path("link.csv")).unwrap();
    }
    shell(&folder, "$0 solve workshop.mps -o /dev/stdout > log");
    assert!(folder.read("log").starts_with("{\"status\"") && folder.read("log").contains("}\nread "));
    assert!(
        shell(&folder, "$0 solve workshop.mps -o /dev/stdout >> workshop.mps").stderr.contains("overwrite")
    );
}

#[cfg(unix)]
#[test]
fn sigterm_leaves_no_draft() {
    use std::os::unix::process::ExitStatusExt;
    const ROWS: usize = 200_000;
    let folder = Folder::new();
    folder.write("p.toml", format!("A = 1\nB = 1\nf = {{ kind = 'l1', size = {ROWS} }}\ng.kind = 'l1'"));
    // The last output is a pipe that nobody reads, so the program cannot end before the signal comes.
    let mut child = folder.command("solve p.toml --max-iter 1 -o out.csv -o -").spawn().unwrap();
    let drafts = || {
        let entries = fs::read_dir(folder.path("")).unwrap().flatten();
        let drafts = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(".aladmm"));
        drafts.filter(|draft| draft.metadata().is_ok_and(|draft| draft.len() > 0)).count()
    };
    while drafts() == 0 && !folder.path("out.csv").exists() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    shell(&folder, &format!("kill -TERM {}", child.id()));
    assert_eq!(child.wait().unwrap().signal(), Some(15));
    assert_eq!((drafts(), folder.read("out.csv").lines().count()), (0, 1 + 3 * ROWS));
}

#[cfg(target_os = "linux")]
#[test]
fn running_out_of_memory_is_a_message() {
    let folder = Folder::new();
    let files = || fs::read_dir(folder.path("")).unwrap().count();
    let refuse = |arguments: &str| {
        let before = files();
        let run = shell(&folder, &format!("ulimit -v 400000; $0 {arguments} --threads 1"));
        assert_eq!((run.code, run.stderr.lines().count(), files()), (Some(2), 1, before), "{}", run.stderr);
        assert!(run.stderr.starts_with("error: out of memory"), "{arguments}: {}", run.stderr);
    };
    folder.write("p.toml", "A = 1\nB = 1\nf = { kind = 'l1', size = 10000000 }\ng.kind = 'l1'");
    refuse("solve p.toml -o out.csv");
    folder.write("wide.svm", "1 1:1 9999999:2\n2 2:1\n4 1:3\n");
    refuse("lasso wide.svm --path 3 -o out.csv");
}
