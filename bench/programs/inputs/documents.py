"""Builds documents, passes them through JSON and pickle, and indexes their words.

With the argument `aged`, it first keeps a cache of documents whose entries are replaced at random.
"""

import collections
import json
import pickle
import random
import sys
from typing import Any

Document = dict[str, Any]


def make_document(number: int, words: list[str], rng: random.Random) -> Document:
    return {
        "id": number,
        "title": " ".join(rng.choices(words, k=4)).title(),
        "tags": rng.choices(words, k=3),
        "comments": [
            {"author": f"user{rng.randrange(500)}", "text": " ".join(rng.choices(words, k=12))}
            for _ in range(rng.randrange(6))
        ],
    }


def aged_cache(words: list[str], rng: random.Random) -> dict[int, Document]:
    texts = [json.dumps(make_document(number, words, rng)) for number in range(1000)]
    cache = {rng.randrange(40_000): json.loads(rng.choice(texts)) for _ in range(60_000)}
    for key in rng.sample(sorted(cache), k=len(cache) * 2 // 3):
        del cache[key]
    return cache


def main() -> None:
    rng = random.Random(1)
    words = ["".join(rng.choices("etaoinshrdlu", k=rng.randint(3, 10))) for _ in range(5000)]
    cache = {}
    if sys.argv[1:] == ["aged"]:
        cache = aged_cache(words, rng)
        print("aged", flush=True)
    for _ in range(3):
        documents = [make_document(number, words, rng) for number in range(4500)]
        documents = pickle.loads(pickle.dumps(json.loads(json.dumps(documents))))
        index: dict[str, list[tuple[int, int]]] = collections.defaultdict(list)
        for document in documents:
            for comment in document["comments"]:
                for position, word in enumerate(comment["text"].split()):
                    index[word].append((document["id"], position))
        print(len(cache), sorted((len(places), word) for word, places in index.items())[-3:])


main()
print("finished", flush=True)
sys.stdin.read()
