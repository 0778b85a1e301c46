//! Files are built here byte by byte, from the formats' descriptions.

use std::io::Write;

pub fn npy(kind: &str, column_major: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header =
        format!("{{'descr': '{kind}', 'fortran_order': {column_major}, 'shape': ({shape}), }}\n");
    [
        b"\x93NUMPY\x01\x00",
        &(header.len() as u16).to_le_bytes()[..],
        header.as_bytes(),
        data,
    ]
    .concat()
}

pub fn npz(members: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive
            .start_file(*name, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn words(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|word| word.to_le_bytes()).collect()
}

pub fn doubles(values: &[f64]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

pub fn element(kind: u32, content: &[u8]) -> Vec<u8> {
    [
        &words(&[kind, content.len() as u32]),
        content,
        &[0; 8][..content.len().wrapping_neg() % 8],
    ]
    .concat()
}

pub fn variable(class: u32, shape: &[u32], name: &str, content: &[Vec<u8>]) -> Vec<u8> {
    let head = [
        element(6, &words(&[class, 0])),
        element(5, &words(shape)),
        element(1, name.as_bytes()),
    ];
    element(14, &[head.concat(), content.concat()].concat())
}

pub fn dense(name: &str, shape: &[u32], values: &[f64]) -> Vec<u8> {
    variable(6, shape, name, &[element(9, &doubles(values))])
}

pub fn matlab(variables: &[Vec<u8>], compressed: bool) -> Vec<u8> {
    let stored = |variable: &Vec<u8>| {
        let mut stream =
            flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::default());
        stream.write_all(variable).unwrap();
        let packed = stream.finish().unwrap();
        if compressed {
            [words(&[15, packed.len() as u32]), packed].concat()
        } else {
            variable.clone()
        }
    };
    let header = [
        format!("{:124}", "MATLAB 5.0 MAT-file").as_bytes(),
        b"\x00\x01IM",
    ]
    .concat();
    header
        .into_iter()
        .chain(variables.iter().flat_map(stored))
        .collect()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut stream = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    stream.write_all(bytes).unwrap();
    stream.finish().unwrap()
}

pub fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}
