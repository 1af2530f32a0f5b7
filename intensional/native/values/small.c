/* Hashes and compares the commonest composites by plain recursion: tuples, NamedTuples and frozensets of a few dozen
 * parts. Nothing here runs Python code or fails. What is larger, or of another class, is left to the walks. */
#include "../native.h"

#define MOST_PARTS 96
#define KNOWN_TYPES 64

enum { OTHER_FORM, IDENTITY_FORM, TUPLE_FORM, SET_FORM };

/* It holds no reference: another class at the same address has another version. */
static struct {
    PyTypeObject *type;
    unsigned version;
    int epoch, form;
} known[KNOWN_TYPES];

#define KNOWN(type) (&known[((uintptr_t)(type) * 0x9E3779B97F4A7C15ull >> 40) % KNOWN_TYPES])

void note_shape(PyTypeObject *type, PyObject *shape)
{
    Py_ssize_t kind = -1;
    small_int(FIELD(shape, SHAPE_KIND), &kind);
    int is_plain = FIELD(shape, SHAPE_HASHABLE) == Py_True && FIELD(shape, SHAPE_EXTRAS) == Py_None;
    KNOWN(type)->type = type;
    KNOWN(type)->version = type->tp_version_tag;
    KNOWN(type)->epoch = epoch;
    KNOWN(type)->form = !is_plain                                                ? OTHER_FORM
                        : kind == OBJECT                                         ? IDENTITY_FORM
                        : FIELD(shape, SHAPE_PARTS) == reference.parts_of_tuple ? TUPLE_FORM
                        : kind == UNORDERED && type == &PyFrozenSet_Type         ? SET_FORM
                                                                                 : OTHER_FORM;
}

static inline int form_of(PyTypeObject *type)
{
    if (type == &PyTuple_Type)
        return TUPLE_FORM;
    int is_known = KNOWN(type)->type == type && KNOWN(type)->epoch == epoch &&
                   KNOWN(type)->version == type->tp_version_tag && type->tp_version_tag != 0;
    return is_known ? KNOWN(type)->form : OTHER_FORM;
}

static Py_hash_t hash_parts(PyObject *value, int form, Py_ssize_t *budget);

static inline Py_hash_t hash_within(PyObject *value, Py_ssize_t *budget)
{
    if (is_atom(value))
        return atom_hash(value);
    int form = form_of(Py_TYPE(value));
    if (form == IDENTITY_FORM)
        return finish_hash((Py_uhash_t)value);
    if (form != OTHER_FORM)
        return hash_parts(value, form, budget);
    Function *function = (Function *)value;
    return Py_IS_TYPE(value, FunctionType) && function->hash_epoch == epoch ? function->hash : -1;
}

static Py_hash_t hash_parts(PyObject *value, int form, Py_ssize_t *budget)
{
    Py_ssize_t count = form == TUPLE_FORM ? PyTuple_GET_SIZE(value) : PySet_GET_SIZE(value);
    if ((*budget -= count) < 0)
        return -1;
    Py_uhash_t hash = (Py_uhash_t)Py_TYPE(value);
    for (Py_ssize_t at = 0, position = 0; at < count; at++) {
        Py_hash_t part = hash_within(form == TUPLE_FORM ? FIELD(value, at) : next_element(value, &position), budget);
        if (part == -1)
            return -1;
        hash = form == TUPLE_FORM ? mix(hash, part) : mix_unordered(hash, part);
    }
    return finish_hash(mix(hash, count));
}

Py_hash_t small_hash(PyObject *value)
{
    Py_ssize_t budget = MOST_PARTS;
    return hash_within(value, &budget);
}

static int equal_within(PyObject *left, PyObject *right, Py_ssize_t *budget)
{
    int form = form_of(Py_TYPE(left));
    if (form == IDENTITY_FORM || form == OTHER_FORM)
        return form == IDENTITY_FORM ? DIFFERENT : UNDECIDED;
    Py_ssize_t count = form == TUPLE_FORM ? PyTuple_GET_SIZE(left) : PySet_GET_SIZE(left), x = 0, y = 0;
    if (count != (form == TUPLE_FORM ? PyTuple_GET_SIZE(right) : PySet_GET_SIZE(right)))
        return DIFFERENT;
    int answer = (*budget -= count) < 0 ? UNDECIDED : SAME;
    for (Py_ssize_t at = 0; answer == SAME && at < count; at++) {
        PyObject *a = form == TUPLE_FORM ? FIELD(left, at) : next_element(left, &x);
        PyObject *b = form == TUPLE_FORM ? FIELD(right, at) : next_element(right, &y);
        if ((answer = glance(a, b)) == UNDECIDED)
            answer = equal_within(a, b, budget);
    }
    /* Equal sets usually hold their elements in one order, but need not. */
    return answer == DIFFERENT && form == SET_FORM && count > 1 ? UNDECIDED : answer;
}

int small_equal(PyObject *left, PyObject *right)
{
    Py_ssize_t budget = MOST_PARTS;
    return equal_within(left, right, &budget);
}
