"""Names that a variable in a header cannot have, in C or in C++."""

import errno
import re
import signal

_KEYWORDS = """
alignas alignof and and_eq asm auto bitand bitor bool break case catch char class co_await
co_return co_yield compl concept const const_cast consteval constexpr constinit continue
contract_assert decltype default delete do double dynamic_cast else enum explicit export extern
false float for friend goto if inline int long mutable namespace new noexcept not not_eq nullptr
operator or or_eq private protected public register reinterpret_cast requires restrict return short
signed sizeof static static_assert static_cast struct switch template this thread_local throw true
try typedef typeid typename typeof typeof_unqual union unsigned using virtual void volatile wchar_t
char8_t char16_t char32_t while xor xor_eq"""
# Those of the standard headers that no family below covers, and those that compilers predefine.
_MACROS = """
BUFSIZ CHAR_BIT CLOCKS_PER_SEC DECIMAL_DIG EOF EXIT_FAILURE EXIT_SUCCESS I INFINITY L_tmpnam
MATH_ERREXCEPT MATH_ERRNO NAN NDEBUG NULL ONCE_FLAG_INIT TIME_UTC TSS_DTOR_ITERATIONS WEOF assert
complex errno imaginary math_errhandling noreturn offsetof stderr stdin stdout unreachable va_arg
va_copy va_end va_start AVR i386 linux mips unix WIN32 WIN64"""
_DECLARED = "FILE main max_align_t nullptr_t ptrdiff_t size_t std va_list"
_LIMITED = (
    "BITINT BOOL CHAR FILENAME FOPEN LLONG LONG LONG_LONG MB_CUR MB_LEN PTRDIFF RAND SCHAR SHRT "
    "SIZE TMP UCHAR ULLONG ULONG ULONG_LONG USHRT WCHAR WINT"
)
# Each C library has its own. These are the ones of Python's, and of Linux beyond those.
_ERRORS_AND_SIGNALS = " ".join(
    [name for name in dir(errno) + dir(signal) if re.fullmatch("(E|SIG)[A-Z0-9]+", name)]
    + ["EHWPOISON", "ERFKILL"]
)


def _one_of(words: str) -> str:
    return f"(?:{'|'.join(words.split())})"


_TAKEN = {
    "a keyword of C or C++": _one_of(_KEYWORDS),
    "a standard macro": "|".join(
        (
            _one_of(_MACROS),
            _one_of(_ERRORS_AND_SIGNALS),
            _one_of(_LIMITED) + "_(?:MIN|MAX|WIDTH|MAXWIDTH)",
            r"U?INT(?:\d+|_LEAST\d+|_FAST\d+|PTR|MAX)?_(?:MIN|MAX|WIDTH|C)",
            r"(?:PRI|SCN)[bBdiouxX](?:\d+|LEAST\d+|FAST\d+|PTR|MAX)",
            r"(?:ATOMIC|DBL|FE|FLT|FP|LC|LDBL|SEEK|SIG)_[A-Z0-9_]+",
            r"HUGE_VAL[FL]?",
        )
    ),
    "a standard type or function": _one_of(_DECLARED)
    + r"|u?int(?:\d+|_least\d+|_fast\d+|ptr|max)_t",
    "one of Ebb's own names": r"(?i:ebb_.*)",
    "reserved for the compiler": r"_.*",
}


def objection(name: str) -> str | None:
    """What `name` is, if it is not free."""
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        return "not a C identifier"
    return next((kind for kind, taken in _TAKEN.items() if re.fullmatch(taken, name)), None)
