//! Every format is read right, and a damaged file is refused.

use crate::file_bytes::{dense, doubles, element, gzip, matlab, npy, npz, utf16, variable, words};
use monodromy::faer::{Mat, mat};
use monodromy::io::{AnyProblem, Jobs, Reader};
use monodromy::{ErrorKind, Options, Result, c64};

/// The monodromy matrix of `opened`, among these files.
pub fn read(files: &[(&str, &[u8])], opened: &str) -> Result<Mat<c64>> {
    let (folder, options) = (
        tempfile::tempdir().unwrap(),
        Options::default().max_memory(32 << 20),
    );
    files
        .iter()
        .for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    let found = match Reader::new(false, &options).read(&folder.path().join(opened))? {
        AnyProblem::Real(problem) => problem
            .system
            .monodromy(&options)?
            .matrix
            .to_mat()
            .as_ref()
            .map(crate::support::widened),
        AnyProblem::Complex(problem) => problem.system.monodromy(&options)?.matrix.to_mat(),
        _ => unreachable!("the reader is not exact"),
    };
    Ok(found.unwrap_or_else(Mat::new))
}

/// Each holds [[1.5, -2], [0, 40]].
fn forms() -> Vec<(&'static str, Vec<u8>)> {
    let (rows, columns) = ([1.5, -2.0, 0.0, 40.0], [1.5, 0.0, -2.0, 40.0]);
    let plain = npy("<f8", "False", "2, 2", &doubles(&rows));
    let sparse = [
        element(5, &words(&[0, 0, 1])),
        element(5, &words(&[0, 1, 3])),
        element(9, &doubles(&[1.5, -2.0, 40.0])),
    ];
    let texts = [
        ("a.csv", "1.5,-2\n0,40\n"),
        ("A.CSV", "\u{feff}1.5,-2\r\n0,40\r\n\r\n"),
        ("a.csv", "1,5;-2\n;\n0;40"),
        (
            "a.tsv",
            "My matrix\n\n# a comment\n1.5\t\u{2212}2\n0\t4D1\n",
        ),
        (
            "a.txt",
            "  1.5000000e+00  -2.0000000e+00\r   0.0000000e+00   4.0000000e+01\r",
        ),
        ("r.csv", "\"\",\"V1\",\"V2\"\n\"1\",1.5,-2\n\"2\",0,40\n"),
        ("r.txt", "\"V1\" \"V2\"\n\"1\" 1.5 -2\n\"2\" 0 40\n"),
        ("pandas.csv", ",0,1\n0,1.5,-2.0\n1,0.0,40.0\n"),
        ("pandas.csv", "0,1\n1.5,-2.0\n0.0,40.0\n"),
        (
            "a.txt",
            "// two stages\n{\"matrix\": [[1.5, -2], /* adults */ [0, 40],],}",
        ),
        (
            "a.mat",
            "# name: A\n# type: scalar\n7\n\n# name: A\n# type: matrix\n# rows: 2\n# columns: 2\n 1.5 -2\n 0 40\n",
        ),
        ("named.csv", "stage,young,old\nyoung,3/2,-2\nold,0,40\n"),
        (
            "a.mtx",
            "%%MatrixMarket matrix array real general\n% note\n2 2\n1.5\n0\n-2\n40\n",
        ),
        (
            "a.mtx",
            "%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 1.5\n1 2 -2\n2 2 40\n",
        ),
        (
            "a.json",
            "{\"format\": 1, \"name\": \"x\", \"matrix\": [[\"3/2\", -2], [0, {\"re\": 4e1, \"im\": 0}]]}",
        ),
        (
            "a.mat",
            "# Created by Octave 8.4.0\n# name: A\n# type: matrix\n# rows: 2\n# columns: 2\n 1.5 -2\n 0 40\n\n\n",
        ),
        (
            "a.txt",
            "# name: A\n# type: global float complex matrix\n# ndims: 2\n 2 2\n (1.5,0)\n (0,0)\n (-2,0)\n (40,0)\n",
        ),
        (
            "a.mat",
            "# name: S\n# type: sparse matrix\n# nnz: 3\n# rows: 2\n# columns: 2\n1 1 1.5\n1 2 -2\n2 2 40\n",
        ),
    ];
    let triplets = [1.0, 1.0, 2.0, 2.0, 1.0, 2.0, 2.0, 2.0, 1.5, -2.0, 40.0, 0.0];
    let binaries = [
        (
            "a.mtx.gz",
            gzip(b"%%MatrixMarket matrix array real general\n2 2\n1.5\n0\n-2\n40\n"),
        ),
        (
            "v4.mat",
            [words(&[2, 4, 3, 0, 2]), b"S\0".to_vec(), doubles(&triplets)].concat(),
        ),
        (
            "a.csv",
            utf16("\u{feff}1.5\t-2\r\n0\t40\r\n", u16::to_le_bytes),
        ),
        (
            "a.json",
            utf16("\u{feff}[[1.5, -2], [0, 40]]", u16::to_be_bytes),
        ),
        (
            "a.csv",
            b"Gr\xf6\xdfe \x96 H\xf6he\n1,5;-2\n0;40\n".to_vec(),
        ),
        (
            "a.npy",
            npy(
                ">f4",
                "True",
                "2, 2",
                &columns.map(|value| (value as f32).to_be_bytes()).concat(),
            ),
        ),
        (
            "a.npy",
            npy(
                "<c16",
                "False",
                "2, 2",
                &doubles(&rows.map(|value| [value, 0.0]).concat()),
            ),
        ),
        ("a.npz", npz(&[("only.npy", plain.clone())])),
        ("a.npy", plain),
        ("a.mat", matlab(&[dense("A", &[2, 2], &columns)], false)),
        ("A.MAT", matlab(&[dense("A", &[2, 2], &columns)], true)),
        (
            "a.mat",
            matlab(&[variable(5, &[2, 2], "S", &sparse)], false),
        ),
        (
            "v4.mat",
            [words(&[0, 2, 2, 0, 2]), b"A\0".to_vec(), doubles(&columns)].concat(),
        ),
    ];
    texts
        .map(|(name, text)| (name, text.as_bytes().to_vec()))
        .into_iter()
        .chain(binaries)
        .collect()
}

fn real(matrix: Mat<f64>) -> Result<Mat<c64>> {
    Ok(crate::support::widened(&matrix))
}

#[test]
fn every_form_of_a_matrix_gives_the_same_numbers() {
    for (name, bytes) in forms() {
        let text = String::from_utf8_lossy(&bytes);
        assert_eq!(
            read(&[(name, &bytes)], name),
            real(mat![[1.5, -2.0], [0.0, 40.0]]),
            "{name}: {text:?}"
        );
    }
}

#[test]
fn integers_symmetry_and_named_arrays_are_read() {
    let integers = npy(
        ">i2",
        "False",
        "2, 2",
        &[1i16, -2, 3, 300].map(i16::to_be_bytes).concat(),
    );
    let archive = npz(&[
        ("a.npy", npy("<f8", "False", "1, 1", &doubles(&[1.0]))),
        ("b.npy", integers),
    ]);
    assert_eq!(
        read(&[("x.npz", &archive)], "x.npz:b"),
        real(mat![[1.0, -2.0], [3.0, 300.0]])
    );
    assert!(
        read(&[("x.npz", &archive)], "x.npz")
            .unwrap_err()
            .to_string()
            .contains("FILE:NAME")
    );
    let hermitian = b"%%MatrixMarket matrix coordinate complex hermitian\n2 2 1\n2 1 1 2\n";
    assert_eq!(
        read(&[("h.mtx", hermitian)], "h.mtx").unwrap()[(0, 1)],
        c64::new(1.0, -2.0)
    );
    let skew = b"%%MatrixMarket matrix array integer skew-symmetric\n2 2\n7\n";
    assert_eq!(
        read(&[("s.mtx", skew)], "s.mtx"),
        real(mat![[0.0, -7.0], [7.0, 0.0]])
    );
}

#[test]
fn logical_sparse_and_unsigned_matrices_are_read() {
    let want = real(mat![[0.0, 1.0], [1.0, 1.0]]);
    let unsigned = b"%%MatrixMarket matrix array unsigned-integer symmetric\n2 2\n0\n1\n1\n";
    assert_eq!(read(&[("u.mtx", unsigned)], "u.mtx"), want);

    // MATLAB tags the bytes as doubles, and SciPy as bytes.
    for tag in [9, 2] {
        let content = [
            element(5, &words(&[1, 0, 1])),
            element(5, &words(&[0, 1, 3])),
            element(tag, &[1, 1, 1]),
        ];
        let file = matlab(&[variable(0x205, &[2, 2], "L", &content)], false);
        assert_eq!(read(&[("l.mat", &file)], "l.mat"), want);
    }
}

const OCTAVE: &str = "# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n\
    # name: D\n# type: scalar\n9\n\n\
    # name: D\n# type: diagonal matrix\n# rows: 2\n# columns: 2\n2\n3\n\n\
    # name: P\n# type: permutation matrix\n# size: 3\n# orient: c\n2\n3\n1\n\n\
    # name: r\n# type: double_range\n# base, limit, increment\n0.1 0.3 0.1\n\n\
    # name: text\n# type: string\n# elements: 1\n# length: 3\n1 2\n\n\
    # name: C\n# type: cell\n# rows: 1\n# columns: 2\n\
    # name: <cell-element>\n# type: int8 scalar\n5\n\n\
    # name: <cell-element>\n# type: scalar\n7\n";

#[test]
fn octave_types_keep_their_meaning() {
    let opened = |problem: &str| {
        let files = [("o.mat", OCTAVE.as_bytes()), ("p.json", problem.as_bytes())];
        read(&files, "p.json")
    };
    let cycle = mat![[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
    let companion = mat![[0.1, 0.2, 0.3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
    for (problem, want) in [
        (r#"{"matrix": "o.mat:D"}"#, mat![[2.0, 0.0], [0.0, 3.0]]),
        (r#"{"matrix": "o.mat:P"}"#, cycle),
        (r#"{"coefficients": "o.mat:r"}"#, companion),
        (r#"{"coefficients": {"phases": "o.mat:C"}}"#, mat![[35.0]]),
    ] {
        assert_eq!(opened(problem), real(want), "{problem}");
    }
    for (name, cause) in [("o.mat", "FILE:NAME"), ("o.mat:text", "\"string\"")] {
        let error = opened(&format!(r#"{{"matrix": "{name}"}}"#)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_variable_is_the_one_that_load_would_give() {
    let appended = [
        dense("A", &[1, 1], &[1.0]),
        dense("B", &[1, 1], &[2.0]),
        dense("A", &[1, 1], &[3.0]),
    ];
    let scalar = |value: u8| format!("# name: A\n# type: scalar\n{value}\n\n");
    let handle = format!(
        "# name: f\n# type: function handle\n@<anonymous>\n@(x) A * x\n# length: 1\n{}",
        scalar(1)
    );
    for bytes in [
        matlab(&appended, true),
        (handle.clone() + &scalar(3)).into(),
        (scalar(3) + &handle).into(),
    ] {
        assert_eq!(read(&[("a.mat", &bytes)], "a.mat:A"), real(mat![[3.0]]));
    }
}

#[test]
fn matlab_pages_and_cells_are_phases() {
    let (first, second) = ([1.0, 0.0, 1.0, 1.0], [1.0, 2.0, 0.0, 1.0]);
    let cells = variable(
        1,
        &[1, 2],
        "C",
        &[dense("", &[2, 2], &first), dense("", &[2, 2], &second)],
    );
    let file = matlab(
        &[dense("A", &[2, 2, 2], &[first, second].concat()), cells],
        true,
    );
    let opened = |value: &str| {
        read(
            &[
                ("x.mat", &file),
                (
                    "p.json",
                    format!("{{\"coefficients\": {value}}}").as_bytes(),
                ),
            ],
            "p.json",
        )
    };
    for value in [r#"{"pages": "x.mat:A"}"#, r#"{"phases": "x.mat:C"}"#] {
        assert_eq!(opened(value), real(mat![[1.0, 1.0], [2.0, 3.0]]));
    }
    assert!(
        opened("\"x.mat:A\"")
            .unwrap_err()
            .to_string()
            .contains("pages")
    );
}

#[test]
fn doubtful_and_oversized_files_are_refused_with_the_cause() {
    let cases = [
        (
            "a.tsv",
            b"1,234\t2\n3\t4,567\n".to_vec(),
            "decimals or thousands",
        ),
        ("a.csv", b"1.5,2\n3\n4,5\n".to_vec(), "line 2"),
        ("a.json", b"[[1/2]]".to_vec(), "fraction"),
        ("a.json", b"[[\n1//2\n]]".to_vec(), "fraction"),
        ("a.json", b"/* a\nb */ {matrix: 1}".to_vec(), "line 2"),
        ("a.csv", b"1,NA\n3,4\n".to_vec(), "line 1"),
        (
            "a.mat",
            [b"MATLAB 7.3 MAT-file", &[0; 200][..]].concat(),
            "-v7",
        ),
        (
            "a.npy",
            npy("<f8", "False", "100000000, 100000000", &[0; 8]),
            "cut off",
        ),
        (
            "a.npy",
            npy("<f8", "False", "1, 1", &doubles(&[f64::NAN])),
            "[0][0]",
        ),
        (
            "a.mtx",
            b"%%MatrixMarket matrix coordinate real general\n4000000000 4000000000 0\n".to_vec(),
            "2^31",
        ),
        (
            "a.json",
            "[".repeat(100)
                .into_bytes()
                .into_iter()
                .chain("]".repeat(100).bytes())
                .collect(),
            "nested",
        ),
        (
            "a.csv.gz",
            gzip(&vec![b'0'; 20 << 20]),
            "Options::max_memory",
        ),
        ("a.json", b"[[1e999999999]]".to_vec(), "digits"),
    ];
    for (name, bytes, cause) in cases {
        let error = read(&[(name, &bytes)], name).unwrap_err();
        assert!(
            matches!(error.kind(), ErrorKind::Input | ErrorKind::Limit)
                && error.to_string().contains(cause),
            "{error}"
        );
    }
}

/// Changes a few bytes, words or stretches of a file.
fn mutate(bytes: &mut Vec<u8>, rng: &mut fastrand::Rng) {
    let words = "0|-1|4294967295|99999999999999999999|1e308|1e-400|NA|#NV|,|;|\t| |\n|\r|\"|[|]|{|}|e|/|im| + |.|é|\u{2212}|\\|# name: x\n|\0";
    let words: Vec<&str> = words.split('|').collect();
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..bytes.len());
        let end = rng.usize(at..bytes.len().min(at + 24));
        match rng.usize(..8) {
            0 => bytes.truncate(at + 1),
            1 => drop(bytes.drain(at..end)),
            2 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
            3 | 4 => drop(bytes.splice(
                at..at + rng.usize(..2),
                words[rng.usize(..words.len())].bytes(),
            )),
            5 => bytes[at] = [0, 1, 0x7f, 0xff][rng.usize(..4)],
            _ => bytes[at] = rng.u8(..),
        }
    }
}

/// `MONODROMY_TEST_EFFORT` makes this a longer run.
#[test]
fn mutated_files_give_a_problem_or_an_error_of_input() {
    let problem = r#"{"coefficients": [[[[1, 2], [3, 4]], [[1, 0], [0, 1]]]], "lags": [1, 3], "leading": [[[2, 0], [0, 1]]],
        "forcing": [[1, 2]], "inputs": [[0, 1]], "initial": [[1, 2], null, [3, 4]], "start": -1, "labels": ["a", "b"]}"#;
    let cell = variable(1, &[1, 1], "C", &[dense("", &[1, 1], &[2.0])]);
    let mut files = forms();
    files.extend([
        ("p.json", problem.into()),
        ("c.mat", matlab(&[cell], false)),
        (
            "j.json",
            br#"[{"matrix": "j.json", "name": "\""}, {"matrix": 2}]"#.into(),
        ),
        (
            "h.mtx",
            b"%%MatrixMarket matrix coordinate complex hermitian\n2 2 2\n2 1 1e308 2\n2 1 1 2\n"
                .into(),
        ),
        (
            "t.csv",
            "Title\nyear;a;b\n2020;1.234,5;1//3\n2021;1 + 2im;7\n\nNote: 1\n".into(),
        ),
    ]);
    files.extend(["o.mat:D", "o.mat:P", "o.mat:r", "o.mat:C"].map(|name| (name, OCTAVE.into())));

    let folder = tempfile::tempdir().unwrap();
    for (seed, mut rng) in crate::support::seeds(6000) {
        let (name, mut bytes) = files[seed as usize % files.len()].clone();
        mutate(&mut bytes, &mut rng);
        std::fs::write(folder.path().join(name.split(':').next().unwrap()), &bytes).unwrap();

        // The file is read in one of its roles, rounded or exactly.
        let reader = Reader::new(rng.bool(), &Options::default().max_memory(32 << 20));
        let path = folder.path().join(name);
        let named = |keys: &str| reader.parse(&format!("{{{keys}: {name:?}}}"), folder.path());
        let role = rng.usize(..5);
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| match role {
            0 => named(r#""coefficients""#),
            1 => named(r#""matrix": 1, "forcing""#),
            2 => Jobs::open(&path, &reader).and_then(|mut jobs| jobs.get(0)?.problem()),
            _ => reader.read(&path),
        }));
        let is_sound = outcome.is_ok_and(|outcome| {
            let kind = outcome.err().map(|error| error.kind());
            matches!(kind, None | Some(ErrorKind::Input | ErrorKind::Limit))
        });
        assert!(
            is_sound,
            "seed {seed}, {name}: {:?}",
            String::from_utf8_lossy(&bytes)
        );
    }
}
