//! From the bytes of a file to an array or a tree of JSON.

pub mod array;
pub mod binary;
pub mod declared;
pub mod entry;
pub mod errors;
pub mod files;
pub mod held;
pub mod json;
pub mod market;
pub mod matlab;
pub mod names;
pub mod npy;
pub mod octave;
pub mod reading;
mod scipy;
pub mod sparse;
pub mod table;
pub mod text;
