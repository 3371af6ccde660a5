//! Reading scripts.

use super::vocabulary::WORDS;
use super::{Command, Language, Tool, parse};
use crate::diagnostic::Source;

fn commands(text: &str) -> Vec<Command> {
    let (statements, errors) = parse(&Source::new("script.txt", text));
    assert!(errors.is_empty(), "{}", errors[0]);
    statements
        .into_iter()
        .map(|statement| statement.command)
        .collect()
}

#[test]
fn the_two_languages_say_the_same_things() {
    let win_bugs = "check ('m.txt')\ninits (2, 'i.txt') # chain 2\nupdate (1e+05)\nset (b[1, 2:3])\ncoda (*, 'out')\nquit ()";
    let open_bugs = "modelCheck(\"m.txt\"); modelInits('i.txt',2)\n\nmodelupdate(100000, 'F')\nsamplesSet('b[1,2:3]')\nsamplesCoda('*', out)\nmodelQuit('y')";
    assert_eq!(commands(win_bugs), commands(open_bugs));
    assert_eq!(
        commands(win_bugs)[2..4],
        [
            Command::Update {
                draws: 100_000,
                thin: None
            },
            Command::Set(Tool::Samples, "b[1,2:3]".into())
        ]
    );
    let languages: Vec<_> = parse(&Source::new("", "stats(*) samplesStats(*)"))
        .0
        .iter()
        .map(|statement| statement.language)
        .collect();
    assert_eq!(languages, [Language::WinBugs, Language::OpenBugs]);
}

#[test]
fn paths_keep_every_character() {
    for path in [
        r"C:\Program Files (x86)\new\#1, a.txt",
        "Bob's work/m.txt",
        r"C:\out\",
    ] {
        assert_eq!(
            commands(&format!("data('{path}')")),
            [Command::Data(path.into())]
        );
    }
}

#[test]
fn nothing_after_quit_is_read() {
    assert_eq!(commands("quit()\nsome notes"), [Command::Quit]);
}

#[test]
fn each_bad_line_is_an_error_with_its_number() {
    let source = Source::new(
        "script.txt",
        "modelUpdat(10)\nupdate(1.5)\ninits('i.txt')\ncheck('m.txt)\nupdate(5\nhello\nsave('log.txt')",
    );
    let (statements, errors) = parse(&source);
    assert_eq!(statements.len(), 1);
    let causes = [
        "did you mean `modelUpdate`",
        "not `1.5`",
        "write inits(chain, file)",
        "closing '",
        "not closed",
        "not a script command",
    ];
    assert_eq!(errors.len(), causes.len());
    for (index, (error, cause)) in errors.iter().zip(causes).enumerate() {
        let text = error.to_string();
        assert!(
            text.contains(cause) && text.contains(&format!("script.txt:{}", index + 1)),
            "{text}"
        );
    }
}

#[test]
fn every_command_is_in_the_manual() {
    let page = include_str!("../../../docs/scripts.md");
    for name in WORDS.iter().flat_map(|word| {
        word.win_bugs
            .split_whitespace()
            .chain(word.open_bugs.split_whitespace())
    }) {
        assert!(
            page.contains(&format!("`{name}`")) || page.contains(&format!("`{name}(")),
            "{name}"
        );
    }
}
