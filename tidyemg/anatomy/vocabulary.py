"""Muscles' names as parts, so that a label may have them in any order, cut short, and in any of seven languages."""

from collections import defaultdict
from functools import cache, lru_cache
from itertools import product

# Each part's words in Latin, English, French, Spanish, Portuguese, Italian and German, without accents.
_WORDS = {
    "abdominis": "abdominis abdominal abdomen abdome addome addominale bauchmuskel",
    "adductor": "adductors adducteur aductor adutor adduttore adduktor",
    "anterior": "anterior anterieur anteriore vorderer",
    "biceps": "biceps bicipite bizeps zweikopfiger",
    "brachialis": "brachialis",
    "brachii": "brachii brachial brachiale braquial",
    "brachioradialis": "brachioradialis braquiorradial brachioradiale",
    "brevis": "brevis short court corto corta curto curta breve kurzer",
    "carpi": "carpi carpe carpo",
    "deltoideus": "deltoideus deltoides deltoide deltamuskel",
    "digitorum": "digitorum orteils dedos dita",
    "dorsi": "dorsi dorsal dorsale",
    "erector": "erector erecteur eretor erettore",
    "extensor": "extensor extenseur estensore",
    "external": "externus external externe externo esterno ausserer",
    "fasciae": "fasciae fascia",
    "femoris": "femoris femoral femorale femore crural oberschenkelmuskel",
    "flexor": "flexor flechisseur flessore",
    "gastrocnemius": "gastrocnemius gastrocnemien gastrocnemio jumeau gemelo gemello gemeo wadenmuskel",
    "gluteus": "gluteus glutaeus gluteal glutes fessier gluteo gesassmuskel",
    "gracilis": "gracilis gracile",
    "hallucis": "hallucis hallux halux alluce",
    "hamstrings": "hamstrings ischiojambiers isquiotibiales isquiotibiais ischiocrurali",
    "iliacus": "iliacus iliaque iliaco",
    "iliocostalis": "iliocostalis",
    "iliopsoas": "iliopsoas ileopsoas",
    "infraspinatus": "infraspinatus infraespinoso infraspinato",
    "intermedius": "intermedius intermediaire intermedio",
    "internal": "internus internal interne interno innerer",
    "latae": "latae",
    "lateral": "lateralis laterale",
    "latissimus": "latissimus latissimo",
    "longissimus": "longissimus",
    "longus": "longus longum longue longo longa largo larga lungo langer",
    "lower": "lower inferior inferieur inferiore ascendens",
    "major": "major magnus mayor maior maggiore grand grande grosser",
    "maximus": "maximus maximo massimo",
    "medial": "medialis mediale",
    "medius": "medius middle moyen medio mittlerer",
    "minimus": "minimus minor petit menor minimo piccolo kleiner",
    "multifidus": "multifidus multifido multifidii",
    "oblique": "obliquus oblique oblicuo obliquo",
    "pectoralis": "pectoralis pectoral peitoral pettorale brustmuskel",
    "peroneus": "peroneus peronaeus peroneal peronier peroneo fibularis fibulaire wadenbeinmuskel",
    "posterior": "posterior posterieur posteriore hinterer",
    "psoas": "psoas",
    "quadriceps": "quadriceps quads cuadriceps quadricipite quadrizeps",
    "radialis": "radialis radiale",
    "rectus": "rectus droit recto reto retto gerader",
    "sartorius": "sartorius sartorio couturier schneidermuskel",
    "semimembranosus": "semimembranosus semimembraneux semimembranoso demimembraneux plattsehnenmuskel",
    "semitendinosus": "semitendinosus semitendineux semitendinoso semitendineo demitendineux halbsehnenmuskel",
    "serratus": "serratus serrato dentele",
    "soleus": "soleus soleaire soleo solear schollenmuskel",
    "spinae": "spinae spinal espinal espinha rachis",
    "sternocleidomastoideus": "sternocleidomastoideus esternocleidomastoideo",
    "supraspinatus": "supraspinatus supraespinoso sovraspinato",
    "surae": "surae sural surale",
    "tensor": "tensor tenseur tensore",
    "tertius": "tertius",
    "tibialis": "tibialis tibiale jambier schienbeinmuskel",
    "transversalis": "transversalis",
    "trapezius": "trapezius trapeze trapecio trapezio",
    "triceps": "triceps tricipite trizeps",
    "ulnaris": "ulnaris ulnaire cubital",
    "upper": "upper superior superieur superiore descendens",
    "vastus": "vastus vaste vasto",
}
# Words that say nothing more. They must be whole, unless they end a label that was cut short.
_IDLE = "caput head chef cabeza cabeca capo kopf pars fibers fibres musculus muscle musculo muscolo de du des del della"
_IDLE += " dei da do dos la los of"
# The parts of each muscle. "a/b" is either, and "a?" may be missing.
_RECIPES = {
    "tibialis_anterior": ["tibialis anterior"],
    "tibialis_posterior": ["tibialis posterior"],
    "peroneus_longus": ["peroneus longus lateral?"],
    "peroneus_brevis": ["peroneus brevis lateral?"],
    "peroneus_tertius": ["peroneus tertius"],
    "peroneus": ["peroneus"],
    "soleus": ["soleus"],
    "gastrocnemius_medialis": ["gastrocnemius medial/internal"],
    "gastrocnemius_lateralis": ["gastrocnemius lateral/external"],
    "gastrocnemius": ["gastrocnemius"],
    "triceps_surae": ["triceps surae"],
    "extensor_digitorum_longus": ["extensor digitorum longus"],
    "extensor_digitorum_brevis": ["extensor digitorum brevis"],
    "extensor_digitorum": ["extensor digitorum"],
    "extensor_hallucis_longus": ["extensor hallucis longus"],
    "extensor_hallucis": ["extensor hallucis"],
    "flexor_digitorum_longus": ["flexor digitorum longus"],
    "flexor_digitorum_brevis": ["flexor digitorum brevis"],
    "flexor_digitorum": ["flexor digitorum"],
    "flexor_hallucis_longus": ["flexor hallucis longus"],
    "flexor_hallucis": ["flexor hallucis"],
    "rectus_femoris": ["rectus femoris/anterior"],
    "vastus_medialis": ["vastus medial/internal oblique?"],
    "vastus_lateralis": ["vastus lateral/external"],
    "vastus_intermedius": ["vastus intermedius"],
    "vastus": ["vastus"],
    "quadriceps": ["quadriceps femoris?"],
    "biceps_femoris": ["biceps femoris longus?", "hamstrings lateral/external"],
    "biceps_femoris_brevis": ["biceps femoris brevis"],
    "semitendinosus": ["semitendinosus"],
    "semimembranosus": ["semimembranosus"],
    "medial_hamstrings": ["hamstrings medial/internal"],
    "hamstrings": ["hamstrings"],
    "gluteus_maximus": ["gluteus maximus/major"],
    "gluteus_medius": ["gluteus medius/medial"],
    "gluteus_minimus": ["gluteus minimus"],
    "gluteus": ["gluteus"],
    "tensor_fasciae_latae": ["tensor fasciae latae?"],
    "adductor_longus": ["adductor longus"],
    "adductor_magnus": ["adductor major"],
    "adductor_brevis": ["adductor brevis"],
    "adductor": ["adductor"],
    "gracilis": ["gracilis"],
    "sartorius": ["sartorius"],
    "iliopsoas": ["iliopsoas"],
    "iliacus": ["iliacus"],
    "psoas": ["psoas major?"],
    "erector_spinae": ["erector spinae?"],
    "longissimus": ["longissimus erector? spinae?"],
    "iliocostalis": ["iliocostalis erector? spinae?"],
    "multifidus": ["multifidus"],
    "external_oblique": ["oblique external abdominis?"],
    "internal_oblique": ["oblique internal abdominis?"],
    "rectus_abdominis": ["rectus abdominis major?"],
    "latissimus_dorsi": ["latissimus dorsi?", "major dorsi"],
    "trapezius_descendens": ["trapezius upper"],
    "trapezius_transversalis": ["trapezius medius/transversalis"],
    "trapezius_ascendens": ["trapezius lower"],
    "trapezius": ["trapezius"],
    "sternocleidomastoideus": ["sternocleidomastoideus"],
    "pectoralis_major": ["pectoralis major"],
    "pectoralis": ["pectoralis"],
    "serratus_anterior": ["serratus anterior?"],
    "infraspinatus": ["infraspinatus"],
    "supraspinatus": ["supraspinatus"],
    "deltoideus_anterior": ["deltoideus anterior"],
    "deltoideus_medius": ["deltoideus medius/medial/lateral"],
    "deltoideus_posterior": ["deltoideus posterior"],
    "deltoideus": ["deltoideus"],
    "biceps_brachii": ["biceps brachii"],
    "triceps_brachii": ["triceps brachii"],
    "triceps_brachii_longus": ["triceps longus brachii?"],
    "triceps_brachii_lateralis": ["triceps lateral brachii?"],
    "brachialis": ["brachialis"],
    "brachioradialis": ["brachioradialis"],
    "flexor_carpi_radialis": ["flexor carpi radialis"],
    "flexor_carpi_ulnaris": ["flexor carpi ulnaris"],
    "extensor_carpi_radialis": ["extensor carpi radialis"],
    "extensor_carpi_ulnaris": ["extensor carpi ulnaris"],
}
# An abbreviation also parts these names in two.
_HALVES = ("semi", "tendinosus", "membranosus", "ilio")
_SHORT_RECIPES = _RECIPES | {"semitendinosus": ["semi tendinosus"], "semimembranosus": ["semi membranosus"]}
_SHORT_RECIPES |= {"iliopsoas": ["ilio psoas"]}
# The parts that may be cut to a letter or two at a label's end.
_QUALIFIERS = (
    "anterior posterior medial lateral longus brevis femoris brachii maximus medius minimus major latae spinae"
)
NAMES = tuple(_RECIPES)
_SHORTEST, _SHORTEST_ALONE, _LONGEST_LABEL = 3, 4, 70  # letters
# Beginnings that are words in their own right, or that other muscles share.
_NOT_ALONE = {"long", "longi", "mult", "multi", "infra", "supra", "stern", "delta", "pect", "peri", "sole", "grac"}


def _spellings(word: str) -> set[str]:
    """The word's beginnings; those without their vowels (GLT); and those with two letters swapped (Gluet)."""
    found = {word[:n] for n in range(_SHORTEST, len(word) + 1)}
    bare = word[0] + "".join(letter for letter in word[1:] if letter not in "aeiou")
    found |= {bare[:n] for n in range(_SHORTEST, len(bare) + 1)}
    for start in [word[:n] for n in range(5, len(word) + 1)]:
        found |= {start[:i] + start[i + 1] + start[i] + start[i + 2 :] for i in range(2, len(start) - 1)}
    return found


@cache
def _pieces() -> tuple[dict[str, set[str]], dict[str, set[str]]]:
    """The parts that each spelling may stand for, anywhere in a label and at the end of one that was cut short."""
    anywhere, last = defaultdict(set), defaultdict(set)
    for part, words in _WORDS.items():
        for word in words.split():
            for spelling in _spellings(word):
                anywhere[spelling].add(part)
            for n in range(1, _SHORTEST) if part in _QUALIFIERS.split() else []:
                last[word[:n]].add(part)
    for word in _IDLE.split():
        anywhere[word].add("")
        for n in range(2, len(word)):
            last[word[:n]].add("")
    return dict(anywhere), dict(last)


def _fits(parts: frozenset[str], recipe: str) -> bool:
    left = set(parts)
    for need in recipe.split():
        found = left & set(need.rstrip("?").split("/"))
        if len(found) > 1 or not (found or need.endswith("?")):
            return False
        left -= found
    return not left


@lru_cache(maxsize=4096)
def composed(letters: str) -> tuple[str, ...]:
    """The muscles whose parts use up all of these letters. Readings with the fewest pieces win."""
    if not _SHORTEST_ALONE <= len(letters) <= _LONGEST_LABEL or letters in _NOT_ALONE:
        return ()
    anywhere, last = _pieces()
    reached: set[tuple[int, frozenset[str]]] = {(0, frozenset())}
    for _ in range(7):
        further = set()
        for at, parts in reached:
            steps = [(end, anywhere.get(letters[at:end], ())) for end in range(at + 2, len(letters) + 1)]
            if at >= 8:
                steps.append((len(letters), last.get(letters[at:], ())))
            for end, options in steps:
                further |= {(end, (parts | {part}) - {""}) for part in options if part not in parts}
        whole = [parts for at, parts in further if at == len(letters)]
        found = [name for name, recipes in _RECIPES.items() if any(_fits(p, r) for p in whole for r in recipes)]
        if found:
            return tuple(found)
        reached = further
    return ()


def abbreviated(words: tuple[str, ...]) -> tuple[str, ...]:
    """The muscles each of whose parts starts with one of these words, as in "Ti An" and "Ga Me"."""
    if not 2 <= len(words) <= 3 or min(map(len, words)) < 2:
        return ()
    options = [[part for part in (*_WORDS, *_HALVES) if part.startswith(word)] for word in words]
    parts = [frozenset(chosen) for chosen in product(*options) if len(set(chosen)) == len(words)]
    return tuple(name for name, recipes in _SHORT_RECIPES.items() if any(_fits(p, r) for p in parts for r in recipes))


def is_anatomical(word: str) -> bool:
    """Whether a word may be a part of a muscle's name."""
    return bool(_pieces()[0].get(word, set()) - {""})
