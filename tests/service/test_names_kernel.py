import random

import pytest

from bidclear.service import ads_kernel, names_kernel
from bidclear.service.ads_kernel import Columns
from bidclear.service.messages import Auction, PlainAd
from bidclear.service.names_kernel import REPEATED, UNUSUAL, Directory
from bidclear.service.refusals import RefusalError, check_names


def is_refused(names):
    try:
        check_names(names, str)
    except RefusalError:
        return True
    return False


def matched(ads, owners, known=()):
    columns = Columns(len(ads), Directory.of(known))
    request = Auction([1.0], [PlainAd(*names, None) for names in zip(ads, owners, strict=True)])
    return columns.fill(request), columns.owners.tolist(), columns.accounts.tolist()


@pytest.mark.parametrize("collide", [False, True])
def test_names_match_as_in_a_dict_and_no_bad_one_passes_unseen(collide, monkeypatch):
    if collide:  # a mixer of zero gives all names one hash
        monkeypatch.setattr(names_kernel, "MIXER", 0)
        monkeypatch.setattr(ads_kernel, "_FACTS", ads_kernel._FACTS * [1, 1, 1, 1, 1, 1, 0])
    rng, refused = random.Random(0), 0
    for _ in range(1000):
        letters = rng.choice(["ab", "ab -", "abë山", "ab\n\t\x7f\u00a0\u0308"])
        before, after = ("x" * rng.choice([0, 0, 4, 7, 13, 90]) for _ in range(2))

        def names(count, letters=letters, before=before, after=after):
            middles = ("".join(rng.choices(letters, k=rng.randint(1, 5))) for _ in range(count))
            return [before + middle + after for middle in middles]

        n = rng.choice([1, 2, 5, 60])
        ads, owners = names(n), names(n)
        known = [x for x in dict.fromkeys(names(rng.choice([0, 3, 99]))) if not is_refused([x])]
        found, firsts, accounts = matched(ads, owners, known)
        if is_refused(ads + owners):
            refused += 1
            assert found & UNUSUAL
        assert bool(found & REPEATED) == (len(set(ads)) < n)
        assert firsts == list(map(owners.index, owners))
        assert accounts == [known.index(x) if x in known else -1 for x in owners]
    assert 100 < refused < 900


def test_only_letters_outside_printable_ascii_need_a_closer_look_wherever_they_stand():
    for length in (3, 7, 8, 9, 16, 17):
        for at in range(1, length - 1):
            for code in range(0x101):
                name = "~" * at + chr(code) + " " * (length - at - 2) + "!"
                assert matched([name], ["a"])[0] == (0 if 0x20 <= code < 0x7F else UNUSUAL), name
