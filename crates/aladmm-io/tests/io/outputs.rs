use std::fs;

use aladmm_io::{CsvWriter, OutputFile, printable};

use crate::assert_refused;

#[test]
fn a_file_is_replaced_whole_or_not_at_all() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.csv");
    fs::write(&path, "old").unwrap();
    let output = OutputFile::new(&path, &[]).unwrap();
    let failed = output
        .write(|out| out.write_all(&[b'x'; 1 << 20]).and(Err(std::io::Error::other("the disk is full"))));
    assert_refused(failed, &["out.csv", "the disk is full"]);
    assert_eq!(fs::read(&path).unwrap(), b"old");
    output.write(|out| out.write_all(b"new")).unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"new");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn bad_places_are_refused_before_any_work() {
    let folder = tempfile::tempdir().unwrap();
    let inputs = [folder.path().join("in.csv"), folder.path().join("planned.csv")];
    fs::write(&inputs[0], "1").unwrap();
    let output = |name: &str| OutputFile::new(folder.path().join(name), &inputs);
    assert_refused(output("nowhere/out.csv"), &["no folder"]);
    assert_refused(output(""), &["is a folder"]);
    assert_refused(output("in.csv/out.csv"), &["cannot write"]);
    assert_refused(output("./in.csv"), &["overwrite"]);
    assert_refused(output("planned.csv"), &["overwrite"]);
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&inputs[0], folder.path().join("soft.csv")).unwrap();
        fs::hard_link(&inputs[0], folder.path().join("hard.csv")).unwrap();
        assert_refused(output("soft.csv"), &["overwrite"]);
        assert_refused(output("hard.csv"), &["overwrite"]);
    }
}

#[test]
fn text_stays_text() {
    let mut bytes = Vec::new();
    let mut csv = CsvWriter::new(&mut bytes);
    for text in ["=cmd()", " @a", "-3", "-3+x", "a,\"b\"", "\t=1", "red\u{1b}[31m\n"] {
        csv.text(text).unwrap();
    }
    assert_eq!(
        String::from_utf8(bytes).unwrap(),
        r#"'=cmd(),"' @a",-3,'-3+x,"a,""b""",\t=1,red\u{1b}[31m\n"#
    );
    assert_eq!(printable("größe \u{9b}\u{202e}"), "größe \\u{9b}\\u{202e}");
}

#[test]
fn an_output_has_no_name_while_it_is_filled() {
    let folder = tempfile::tempdir().unwrap();
    let (path, count) = (folder.path().join("out.csv"), || fs::read_dir(&folder).unwrap().count());
    let fill = |out: &mut dyn std::io::Write| write!(out, "{}", count());
    OutputFile::new(&path, &[]).unwrap().write(fill).unwrap();
    assert_eq!((fs::read_to_string(path).unwrap(), count()), ("0".into(), 1));
}
