//! `bindery signature`: IBM's values, and binder source as people write it.

use proptest::prelude::*;

use crate::support::{Project, Run, block, seeded};

const FINANCIAL: &str = "000000000000000000ADC89D09E0C6E7";

fn signature_of(source: impl AsRef<[u8]>) -> Run {
    let folder = Project::empty();
    folder.write("bndsrc", source);
    folder.bindery(&["signature", "bndsrc"])
}

#[track_caller]
fn assert_signature(source: impl AsRef<[u8]>, expected: &str) {
    assert_eq!(signature_of(source).succeeds().stdout.split(' ').next(), Some(expected));
}

#[test]
fn generated_signatures_equal_ibms() {
    for (names, signature) in [
        ("Term Rate Amount Payment", FINANCIAL),
        ("Term Rate Amount Payment OpenAccount CloseAccount", "00000000ADCEFEE088738A98DBA6E723"),
        ("cost1__Fi9_DecimalTXSP10SP2_", "94898385315FD06BB65E44D38A852904"),
        ("Cartridge_Info", "0000968695C96D8587848999A39981C3"),
    ] {
        assert_signature(block("", &names.split(' ').collect::<Vec<_>>()), signature);
    }
}

#[test]
fn explicit_signatures_are_padded_and_cut() {
    for (parameter, signature) in [
        ("SIGNATURE('ZLIB')", "E9D3C9C2404040404040404040404040"),
        ("SIGNATURE(zlib)", "E9D3C9C2404040404040404040404040"),
        ("SIGNATURE('Short signature')", "E2889699A340A289879581A3A4998540"),
        ("SIGNATURE('This signature is very long')", "E38889A240A289879581A3A499854089"),
        ("SIGNATURE(x'aBc')", "00000000000000000000000000000ABC"),
        ("SIGNATURE(X'0123456789ABCDEF0123456789ABCDEF77')", "0123456789ABCDEF0123456789ABCDEF"),
        ("LVLCHK(*NO)", "00000000000000000000000000000000"),
    ] {
        assert_signature(block(parameter, &["a"]), signature);
    }
}

#[test]
fn the_current_block_comes_first() {
    let source = block("*PRV", &["Term", "Rate", "Amount", "Payment"])
        + &block("*CURRENT *YES X'1'", &["Term"]);
    let lines = signature_of(source).succeeds().stdout;
    assert_eq!(lines, format!("{:032}  *CURRENT  1 export\n{FINANCIAL}  *PRV      4 exports\n", 1));
}

#[test]
fn real_world_forms_mean_the_same() {
    let source = "/* it's a \"comment\" +\n over lines -\n and lines\n */ +\n\n\
        strpgmexp pgmlvl ( *current ) /* here too */ +\n   LvlChk(*Yes) signature(*gen)   \n\
        \texport symbol( \"Term\" )/* after */\n\
        EXPORT /* inside\n */ SYMBOL('Ra +\n        te') /* x */ +\n\
        EXPORT ('Amo-\nunt')\n\
        EXP+\n  ORT 'Payment'\n\
        EndPgmExp";
    assert_signature(source, FINANCIAL);
    assert_signature(source.replace('\n', "\r\n"), FINANCIAL);
    assert_signature(source.replace('\n', "\r"), FINANCIAL);
    let records =
        source.lines().zip(1..).map(|(line, number)| format!("{number:04}00261220{line:80}\n"));
    assert_signature(records.into_iter().collect::<String>(), FINANCIAL);
}

#[test]
fn digits_that_start_a_continued_line_are_part_of_the_name() {
    let continued =
        "STRPGMEXP\nEXPORT SYMBOL('a+\n123456789012b')\nEXPORT SYMBOL(x$#@/y.z)\nENDPGMEXP\n";
    assert_eq!(
        signature_of(continued).succeeds().stdout,
        signature_of(block("", &["a123456789012b", "X$#@/Y.Z"])).stdout
    );
}

#[test]
fn encodings_mean_the_same() {
    let text = format!("/* Größe */\n{}", block("", &["Term", "Rate", "Amount", "Payment"]));
    let marked = format!("\u{feff}{text}\x1a");
    assert_signature(&marked, FINANCIAL);
    assert_signature(
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
        FINANCIAL,
    );
    assert_signature(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>(), FINANCIAL);
    let latin_1 = |text: &str| text.chars().map(|c| c as u8).collect::<Vec<_>>();
    assert_signature(latin_1(&text), FINANCIAL);
    signature_of(latin_1(&block("", &["Größe"])))
        .exits(1)
        .says("the file is not UTF-8")
        .says("bndsrc:2:");
}

#[test]
fn slips_are_named_with_their_fix() {
    for (statement, advice) in [
        ("EXPORT SYMBOL('a');", "remove the `;`"),
        ("EXPORT SYMBOL('a)", "this quote is not closed"),
        ("EXPORT SYMBOL('a'", "this `(` is not closed"),
        ("EXPORT SYMBL('a')", "did you mean `SYMBOL`?"),
        ("EXPORT SYMBOL(‘a’)", "typographic quote"),
        ("EXPORT SYMBOL(a b)", "SYMBOL takes one name"),
        ("EXPORT SYMBOL(a>>>)", "put the text around a wildcard in quotes"),
        ("EXPORT SYMBOL(a) /* oops", "this comment has no end"),
    ] {
        signature_of(format!("STRPGMEXP\n{statement}\nENDPGMEXP\n"))
            .exits(1)
            .says(advice)
            .says("bndsrc:2:");
    }
}

#[test]
fn input_past_the_limits_is_refused() {
    signature_of(block("", &[&"x".repeat(16_385)])).exits(1).says("limit of 16384 bytes");
    signature_of(format!("STRPGMEXP\n{}ENDPGMEXP", "EXPORT A\n".repeat(250_001)))
        .exits(1)
        .says("limit of 250000 exports");
    signature_of(" ".repeat((16 << 20) + 1)).exits(2).says("limit of 16.0 MiB");
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn layout_never_changes_a_signature(
        names in prop::collection::vec(("[A-Za-z_$#@][A-Za-z0-9_./]{0,20}", 0..20usize), 1..6),
        gaps in prop::collection::vec(prop::sample::select(vec![" ", "\t", " /* ' */ ", " +\n  ", " -\r\n", " /* a\nb */"]), 4),
    ) {
        let mut source = format!("strpgmexp{}\n", gaps[0].replace(['+', '-'], ""));
        for (name, cut) in &names {
            let (head, tail) = name.split_at(cut % name.len());
            source += &format!("Export{}Symbol{}({}\"{head} +\n   {tail}\")\n", gaps[1], gaps[2], gaps[3]);
        }
        let plain = block("", &names.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>());
        prop_assert_eq!(signature_of(source + "endpgmexp").succeeds().stdout, signature_of(plain).stdout);
    }

    #[test]
    fn any_soup_of_tokens_gets_an_answer_or_a_located_error(
        source in r#"(STRPGMEXP|EXPORT|ENDPGMEXP|SYMBOL|SIGNATURE|\*PRV|X'|<<<|/\*|\*/|[()'"+;é \n\n-]|a1){0,30}"#,
    ) {
        let run = signature_of(source);
        prop_assert!(run.status == Some(0) || run.status == Some(1) && run.stderr.contains("--> bndsrc"), "{}", run.stderr);
    }
}
