"""Builds documents, passes them through JSON and pickle, and indexes their words."""

import collections
import json
import pickle
import random
from typing import Any


def make_document(number: int, words: list[str], rng: random.Random) -> dict[str, Any]:
    return {
        "id": number,
        "title": " ".join(rng.choices(words, k=4)).title(),
        "tags": rng.choices(words, k=3),
        "comments": [
            {"author": f"user{rng.randrange(500)}", "text": " ".join(rng.choices(words, k=12))}
            for _ in range(rng.randrange(6))
        ],
    }


def main() -> None:
    rng = random.Random(1)
    words = ["".join(rng.choices("etaoinshrdlu", k=rng.randint(3, 10))) for _ in range(5000)]
    for _ in range(3):
        documents = [make_document(number, words, rng) for number in range(4500)]
        documents = pickle.loads(pickle.dumps(json.loads(json.dumps(documents))))
        index: dict[str, list[tuple[int, int]]] = collections.defaultdict(list)
        for document in documents:
            for comment in document["comments"]:
                for position, word in enumerate(comment["text"].split()):
                    index[word].append((document["id"], position))
        print(sorted((len(places), word) for word, places in index.items())[-3:])


main()
