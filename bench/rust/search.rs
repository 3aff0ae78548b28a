//! A small search service, written as Rust usually is, with owned strings and the standard
//! collections. Workers parse JSON documents. The main thread indexes them, drops the oldest, and
//! answers queries. It prints a checksum, which is the same on every allocator.
//!
//! Usage: search WORKERS DOCUMENTS    With 0 workers, the main thread parses too.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::iter::Peekable;
use std::str::Chars;
use std::sync::mpsc;
use std::{env, process, thread};

#[cfg(feature = "lfalloc")]
#[global_allocator]
static ALLOCATOR: lfalloc::LfAlloc = lfalloc::LfAlloc;

const BATCH: u64 = 100;
const KEPT_DOCUMENTS: usize = 30_000;

/// SplitMix64.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ (mixed >> 31)) % bound
    }

    /// A few words are common, and most are rare.
    fn words(&mut self, most: u64) -> String {
        let mut words = Vec::new();
        for _ in 0..=self.below(most) {
            let vocabulary = 4 << self.below(16);
            words.push(format!("Word{:x}", self.below(vocabulary)));
        }
        words.join(" ")
    }
}

fn receive_document(id: u64) -> String {
    let mut random = Random(id);
    let comments: Vec<String> = (0..random.below(5))
        .map(|_| {
            format!(
                r#"{{"by":"{}","text":"{}"}}"#,
                random.words(2),
                random.words(12)
            )
        })
        .collect();
    let body_words = 8 << random.below(5);
    format!(
        r#"{{"title":"{}","body":"{}","comments":[{}]}}"#,
        random.words(6),
        random.words(body_words),
        comments.join(",")
    )
}

/// As much of JSON as the documents use.
enum Json {
    Text(String),
    List(Vec<Json>),
    Object(BTreeMap<String, Json>),
}

impl Json {
    fn parse(input: &mut Peekable<Chars>) -> Json {
        match input.next() {
            Some('"') => Json::Text(Self::rest_of_text(input)),
            Some('[') => {
                let mut items = Vec::new();
                while input.next_if_eq(&']').is_none() {
                    items.push(Self::parse(input));
                    input.next_if_eq(&',');
                }
                Json::List(items)
            }
            Some('{') => {
                let mut members = BTreeMap::new();
                while input.next() == Some('"') {
                    let name = Self::rest_of_text(input);
                    input.next_if_eq(&':');
                    members.insert(name, Self::parse(input));
                    input.next_if_eq(&',');
                }
                Json::Object(members)
            }
            other => panic!("unexpected {other:?}"),
        }
    }

    fn rest_of_text(input: &mut Peekable<Chars>) -> String {
        input.take_while(|&letter| letter != '"').collect()
    }

    fn terms(&self) -> Vec<String> {
        match self {
            Json::Text(text) => text.split(' ').map(str::to_lowercase).collect(),
            Json::List(items) => items.iter().flat_map(Json::terms).collect(),
            Json::Object(members) => members.values().flat_map(Json::terms).collect(),
        }
    }
}

struct Document {
    id: u64,
    content: Json,
    terms: Vec<String>,
}

fn parse_batch(number: u64) -> Vec<Document> {
    let ids = number * BATCH..(number + 1) * BATCH;
    ids.map(|id| {
        let content = Json::parse(&mut receive_document(id).chars().peekable());
        let mut terms = content.terms();
        terms.sort();
        terms.dedup();
        Document { id, content, terms }
    })
    .collect()
}

#[derive(Default)]
struct Index {
    documents: VecDeque<Document>,
    ids_by_term: HashMap<String, VecDeque<u64>>,
}

impl Index {
    fn add(&mut self, document: Document) {
        for term in &document.terms {
            self.ids_by_term
                .entry(term.clone())
                .or_default()
                .push_back(document.id);
        }
        self.documents.push_back(document);
        if self.documents.len() <= KEPT_DOCUMENTS {
            return;
        }
        for term in self.documents.pop_front().unwrap().terms {
            let ids = self.ids_by_term.get_mut(&term).unwrap();
            ids.pop_front();
            if ids.is_empty() {
                self.ids_by_term.remove(&term);
            }
        }
    }

    /// The newest documents with each word.
    fn answer(&self, query: &str) -> String {
        let mut lines = Vec::new();
        for term in query.split(' ').map(str::to_lowercase) {
            for id in self
                .ids_by_term
                .get(&term)
                .into_iter()
                .flatten()
                .rev()
                .take(5)
            {
                let document = &self.documents[(id - self.documents[0].id) as usize];
                lines.push(format!("{id}: {}", document.content.terms().join(" ")));
            }
        }
        lines.join("\n")
    }
}

fn main() {
    let numbers: Result<Vec<u64>, _> = env::args().skip(1).map(|word| word.parse()).collect();
    let (workers, batches) = match numbers.as_deref() {
        Ok(&[workers, documents]) => (workers, documents / BATCH),
        _ => {
            eprintln!("usage: search WORKERS DOCUMENTS");
            process::exit(2);
        }
    };
    let queues: Vec<_> = (0..workers)
        .map(|worker| {
            let (sender, receiver) = mpsc::sync_channel(8);
            thread::spawn(move || {
                for number in (worker..batches).step_by(workers as usize) {
                    sender.send(parse_batch(number)).unwrap();
                }
            });
            receiver
        })
        .collect();

    let mut index = Index::default();
    let mut random = Random(0);
    let mut checksum = 0u64;
    let mut turns = queues.iter().cycle();
    for number in 0..batches {
        let batch = turns
            .next()
            .map_or_else(|| parse_batch(number), |queue| queue.recv().unwrap());
        batch.into_iter().for_each(|document| index.add(document));
        for _ in 0..4 {
            let length = index.answer(&random.words(3)).len() as u64;
            checksum = checksum.wrapping_mul(31).wrapping_add(length);
        }
    }
    println!("{checksum:016x}");
}
