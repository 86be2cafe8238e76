//! Tags and options.

use std::ffi::{CStr, CString, c_int};
use std::ptr;

use anyhow::Result;
use ffmpeg_next::ffi;

use super::error::check;

/// Tags or options. Values are bytes, since files hold any encoding; names ignore case.
#[derive(Clone, Debug, Default)]
pub(crate) struct Dictionary(Vec<(CString, CString)>);

impl Dictionary {
    pub fn of<'a>(entries: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let mut dictionary = Self::default();
        entries.into_iter().for_each(|(key, value)| dictionary.set(key, value));
        dictionary
    }

    pub fn get(&self, key: &str) -> Option<String> {
        self.entries().find(|(known, _)| known.eq_ignore_ascii_case(key)).map(|(_, value)| value)
    }

    pub fn set(&mut self, key: &str, value: impl ToString) {
        self.retain(|known| !known.eq_ignore_ascii_case(key));
        // Neither arguments nor FFmpeg's own strings can hold a NUL.
        self.0.extend(CString::new(key).ok().zip(CString::new(value.to_string()).ok()));
    }

    pub fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        self.0.retain(|(key, _)| keep(&key.to_string_lossy()));
    }

    pub fn entries(&self) -> impl Iterator<Item = (String, String)> {
        self.0.iter().map(|(key, value)| (key.to_string_lossy().into(), value.to_string_lossy().into()))
    }

    /// # Safety
    /// `dictionary` is null or valid.
    pub(super) unsafe fn read(dictionary: *const ffi::AVDictionary) -> Self {
        let (mut entries, mut entry) = (Vec::new(), ptr::null());
        // SAFETY: an empty prefix visits every entry, and each has two terminated strings.
        unsafe {
            loop {
                entry = ffi::av_dict_get(dictionary, c"".as_ptr(), entry, ffi::AV_DICT_IGNORE_SUFFIX);
                let Some(entry) = entry.as_ref() else { return Self(entries) };
                entries.push((CStr::from_ptr(entry.key).into(), CStr::from_ptr(entry.value).into()));
            }
        }
    }

    /// A dictionary for an FFmpeg structure to own.
    pub(super) fn to_raw(&self) -> *mut ffi::AVDictionary {
        let mut raw = ptr::null_mut();
        for (key, value) in &self.0 {
            // SAFETY: the strings are terminated, and the call copies them.
            unsafe { ffi::av_dict_set(&mut raw, key.as_ptr(), value.as_ptr(), 0) };
        }
        raw
    }

    /// Lends the entries to a call that takes options, and gives back those that it did not know.
    pub(super) fn lend(&self, call: impl FnOnce(*mut *mut ffi::AVDictionary) -> c_int) -> Result<Self> {
        let mut raw = self.to_raw();
        let code = call(&mut raw);
        // SAFETY: such calls leave a valid dictionary or null, which is ours to free.
        let unknown = unsafe {
            let unknown = Self::read(raw);
            ffi::av_dict_free(&mut raw);
            unknown
        };
        check(code).map(|_| unknown)
    }
}
