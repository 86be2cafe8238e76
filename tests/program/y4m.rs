//! Y4M as tools write it.

use crate::support::{Folder, random_bytes, y4m};

#[test]
fn sigma_zero_returns_the_stream_byte_for_byte() {
    let stream = y4m("W16 H8 F30000:1001 It A4:3 C420mpeg2 XMINE=1", random_bytes(3 * 192, 1).chunks(192));
    assert_eq!(Folder::new().pipe("- - --sigma 0", &stream).succeeds().stdout, stream);
}
