//! Properties that change in mid-stream, which an output's header can state only once.

use super::info::FieldOrder;
use super::ratio::Ratio;

/// Compares each frame with the first, and notes the first change of each property.
pub(crate) struct Changes {
    aspect: Option<Ratio>,
    field_order: FieldOrder,
    notes: [Option<String>; 2],
}

impl Changes {
    pub fn after(aspect: Option<Ratio>, field_order: FieldOrder) -> Self {
        Self { aspect, field_order, notes: Default::default() }
    }

    pub fn watch(&mut self, frame: u64, aspect: Option<Ratio>, field_order: FieldOrder) {
        let note = |what: &str, from: &str, to: &str| {
            format!(
                "the {what} changes from {from} to {to} at frame {frame}; the output states the first throughout"
            )
        };
        let [first, now] = [self.aspect, aspect].map(|aspect| aspect.unwrap_or(Ratio { num: 1, den: 1 }));
        if (now.value() / first.value() - 1.0).abs() > 0.01 {
            self.notes[0].get_or_insert_with(|| note("pixel aspect", &first.to_string(), &now.to_string()));
        }
        if field_order != self.field_order {
            let [first, now] = [self.field_order, field_order].map(|order| match order {
                FieldOrder::Progressive => "progressive",
                FieldOrder::TopFirst => "top field first",
                FieldOrder::BottomFirst => "bottom field first",
            });
            self.notes[1].get_or_insert_with(|| note("interlacing", first, now));
        }
    }

    pub fn notes(&self) -> Vec<String> {
        self.notes.iter().flatten().cloned().collect()
    }
}
