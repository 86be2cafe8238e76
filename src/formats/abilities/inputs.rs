//! The containers that are read.

/// A broadcast clock that runs so many seconds ahead of every stream has restarted. Shorter gaps are lost reception.
pub(crate) const FORWARD_RESTART: f64 = 10.0;

/// How to tell that a file is cut off.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum EndSign {
    /// The demuxer meets the end inside a packet.
    ShortPacket,
    /// The index lists every packet with its true size.
    Index,
    MatroskaSegment,
    RiffChunks,
    FlvTags,
    TransportPackets,
    ProgramPackets,
    NutStartCodes,
    AsfDataObject,
    OggPages,
    GifTrailer,
    /// Every frame's size is a multiple of so many bytes.
    Blocks(u64),
    /// The file only names others.
    None,
}

pub(crate) struct InputAbilities {
    /// The first of FFmpeg's names for the demuxer.
    names: &'static [&'static str],
    /// Its clock was running before the file began, and may start anew anywhere.
    pub has_broadcast_clock: bool,
    /// It has no list of its streams, so one may turn up anywhere.
    pub has_late_streams: bool,
    /// It names other files.
    pub is_playlist: bool,
    /// It states no frame rate that can be trusted.
    pub is_bare: bool,
    /// Its index may be at its end, out of reach on a pipe.
    pub needs_seeking: bool,
    /// It stores no times of display, and FFmpeg's guesses at them vary with the place of a seek.
    pub guesses_times: bool,
    pub end_sign: EndSign,
    /// A stream that only helps players to find their way.
    pub navigation_codec: Option<&'static str>,
}

const INPUT: InputAbilities = InputAbilities {
    names: &[],
    has_broadcast_clock: false,
    has_late_streams: false,
    is_playlist: false,
    is_bare: false,
    needs_seeking: false,
    guesses_times: false,
    end_sign: EndSign::ShortPacket,
    navigation_codec: None,
};

const BROADCAST: InputAbilities = InputAbilities { has_broadcast_clock: true, ..INPUT };

static ALL: [InputAbilities; 15] = [
    InputAbilities { names: &["mov"], needs_seeking: true, end_sign: EndSign::Index, ..INPUT },
    InputAbilities { names: &["matroska"], end_sign: EndSign::MatroskaSegment, ..INPUT },
    InputAbilities { names: &["avi"], guesses_times: true, end_sign: EndSign::RiffChunks, ..INPUT },
    InputAbilities {
        names: &["mpegts"],
        has_late_streams: true,
        end_sign: EndSign::TransportPackets,
        ..BROADCAST
    },
    InputAbilities {
        names: &["mpeg"],
        has_late_streams: true,
        end_sign: EndSign::ProgramPackets,
        navigation_codec: Some("dvd_nav_packet"),
        ..BROADCAST
    },
    InputAbilities {
        names: &["flv", "live_flv"],
        has_late_streams: true,
        end_sign: EndSign::FlvTags,
        ..BROADCAST
    },
    InputAbilities { names: &["wtv", "dhav"], ..BROADCAST },
    InputAbilities { names: &["hls", "dash"], is_playlist: true, end_sign: EndSign::None, ..BROADCAST },
    InputAbilities { names: &["concat"], is_playlist: true, end_sign: EndSign::None, ..INPUT },
    InputAbilities { names: &["h264", "hevc", "m4v", "mjpeg"], is_bare: true, ..INPUT },
    InputAbilities { names: &["nut"], end_sign: EndSign::NutStartCodes, ..INPUT },
    InputAbilities { names: &["asf"], end_sign: EndSign::AsfDataObject, ..INPUT },
    InputAbilities { names: &["ogg"], end_sign: EndSign::OggPages, ..INPUT },
    InputAbilities { names: &["gif"], end_sign: EndSign::GifTrailer, ..INPUT },
    InputAbilities { names: &["dv"], end_sign: EndSign::Blocks(12_000), ..INPUT },
];

impl InputAbilities {
    pub fn of(demuxer: &str) -> &'static Self {
        ALL.iter().find(|row| row.names.contains(&demuxer)).unwrap_or(&INPUT)
    }
}
