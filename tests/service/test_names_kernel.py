import random

from bidclear.service.names_kernel import REPEATED, UNUSUAL, Directory, as_lines
from bidclear.service.refusals import RefusalError, check_names


def is_refused(names):
    try:
        check_names(names, str)
    except RefusalError:
        return True
    return False


def test_names_match_as_in_a_dict_and_no_bad_one_passes_unseen():
    rng, refused = random.Random(0), 0
    for _ in range(2000):
        letters = rng.choice(["ab", "ab -", "abë", "ab\n\t\x7f\u00a0\u0308"])

        def names(count, letters=letters):
            return ["".join(rng.choices(letters, k=rng.randint(1, 5))) for _ in range(count)]

        n = rng.choice([1, 2, 5, 60])
        ads, owners = names(n), names(n)
        known = [x for x in dict.fromkeys(names(rng.choice([0, 3, 99]))) if not is_refused([x])]
        found, firsts, accounts = Directory.of(known).match(as_lines(ads + owners), n)
        if is_refused(ads + owners):
            refused += 1
            assert found & UNUSUAL
        else:
            assert bool(found & REPEATED) == (len(set(ads)) < n)
            assert firsts.tolist() == list(map(owners.index, owners))
            assert accounts.tolist() == [known.index(x) if x in known else -1 for x in owners]
    assert 100 < refused < 1900
