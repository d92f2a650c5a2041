"""Skip-gram vectors of alarms (section 3.2)."""

import math
from collections.abc import Iterable
from tempfile import NamedTemporaryFile
from urllib.parse import quote, unquote

import numpy as np

from windray.models.secnn.network import FIRST_ALARM
from windray.models.secnn.settings import SecnnSettings

ENOUGH_ALARMS = 2_000_000  # a large corpus is read fewer times


def sentence(alarms: Iterable[str]) -> str:
    """One line of the corpus. Each alarm is quoted into one word."""
    return " ".join(quote(name) for name in alarms if name) + "\n"


def skip_gram(
    sentences: Iterable[str], names: Iterable[str], settings: SecnnSettings, seed: int
) -> tuple[list[str], np.ndarray]:
    """The sorted vocabulary, which holds at least `names`, and a vector for each alarm number.

    The vectors are centred and scaled. Those of padding and of an unseen alarm are zeros.
    """
    from gensim.models.word2vec import LineSentence, Word2Vec

    # With so few words, downsampling the common ones would drop most of the corpus. Only one worker is deterministic.
    model = Word2Vec(vector_size=settings.dimensions, window=settings.window, sg=1, sample=0, seed=seed, workers=1)
    with NamedTemporaryFile("w") as corpus:  # the fleet is read once, and never held
        corpus.writelines(sentences)
        corpus.writelines(sentence([name]) for name in sorted(names))
        corpus.flush()
        model.build_vocab(LineSentence(corpus.name), min_count=1)
        epochs = min(settings.skip_gram_epochs, math.ceil(ENOUGH_ALARMS / model.corpus_total_words))
        model.train(LineSentence(corpus.name), total_examples=model.corpus_count, epochs=epochs)
    vocabulary = sorted(map(unquote, model.wv.index_to_key))
    vectors = model.wv[[quote(name) for name in vocabulary]]
    vectors -= vectors.mean(axis=0)
    return vocabulary, np.pad(vectors / (vectors.std() or 1), ((FIRST_ALARM, 0), (0, 0)))
