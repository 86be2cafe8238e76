//! Buffers that return to their pool when they are dropped, on whichever thread that is.

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, PoisonError};

pub(crate) struct Pool<T>(Arc<Mutex<Vec<T>>>);

pub(crate) struct Pooled<T> {
    /// `None` only while it is dropped.
    item: Option<T>,
    pool: Pool<T>,
}

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<T> Pool<T> {
    /// The one that came back last, which may still be in the cache, or else a `new` one.
    pub fn take(&self, new: impl FnOnce() -> T) -> Pooled<T> {
        let spare = self.0.lock().unwrap_or_else(PoisonError::into_inner).pop();
        Pooled { item: Some(spare.unwrap_or_else(new)), pool: Self(self.0.clone()) }
    }
}

impl<T> Deref for Pooled<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.item.as_ref().expect("it has not been dropped")
    }
}

impl<T> DerefMut for Pooled<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.item.as_mut().expect("it has not been dropped")
    }
}

impl<T> Drop for Pooled<T> {
    fn drop(&mut self) {
        self.pool.0.lock().unwrap_or_else(PoisonError::into_inner).extend(self.item.take());
    }
}
