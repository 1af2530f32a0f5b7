/* Exact equality, without recursion. comparison.py is the reference, and gets the rare cases in one batch. */
#include "../native.h"

typedef struct {
    PyObject *left, *right;
} Pair;

typedef struct {
    Pair *stack, initial[16];
    Py_ssize_t depth, capacity, budget;
    Table merged, hashes;
    PyObject *rare[2]; /* two lists of values that face each other */
} Walk;

typedef struct {
    Py_hash_t hash;
    PyObject *value;
} Hashed;

/* Every step below returns SAME for "no difference so far", DIFFERENT, or -1. */

static inline int visit(Walk *walk, PyObject *left, PyObject *right)
{
    int answer = glance(left, right);
    if (answer != UNDECIDED)
        return answer;
    if (walk->depth == walk->capacity &&
        grow_stack((void **)&walk->stack, walk->initial, &walk->capacity, sizeof(Pair)) < 0)
        return -1;
    walk->stack[walk->depth++] = (Pair){Py_NewRef(left), Py_NewRef(right)};
    return SAME;
}

static int defer(Walk *walk, PyObject *left, PyObject *right)
{
    for (int side = 0; side < 2; side++) {
        if (walk->rare[side] == NULL && (walk->rare[side] = PyList_New(0)) == NULL)
            return -1;
        if (PyList_Append(walk->rare[side], side ? right : left) < 0)
            return -1;
    }
    return SAME;
}

static PyObject *representative(Table *merged, PyObject *value)
{
    Entry *entry, *above;
    while ((entry = table_find(merged, value)) != NULL && entry->parent != NULL) {
        above = table_find(merged, entry->parent);
        value = entry->parent = above->parent ? above->parent : entry->parent;
    }
    return value;
}

/* Assumes the values equal from now on. Returns 0 if that follows from earlier assumptions. */
static int merge(Table *merged, PyObject *left, PyObject *right)
{
    left = representative(merged, left);
    right = representative(merged, right);
    if (left == right)
        return 0;
    Entry *entry = table_add(merged, right) ? table_add(merged, left) : NULL;
    if (entry == NULL)
        return -1;
    entry->parent = right;
    return 1;
}

static inline int visit_tuples(Walk *walk, PyObject *left, PyObject *right)
{
    Py_ssize_t at = PyTuple_GET_SIZE(left);
    int answer = at == PyTuple_GET_SIZE(right);
    walk->budget -= at;
    while (answer == SAME && at-- > 0)
        answer = visit(walk, FIELD(left, at), FIELD(right, at));
    return answer;
}

static int settle(Function *function)
{
    if (!PACKED(function->template)->pending)
        return 0;
    PyObject *state = PyObject_CallOneArg(reference.settle, (PyObject *)function);
    Py_XDECREF(state);
    return state ? 0 : -1;
}

static inline int visit_functions(Walk *walk, Function *left, Function *right)
{
    if (settle(left) < 0 || settle(right) < 0)
        return -1;
    const Packed *packed = PACKED(left->template);
    if (LAYOUT(left->template) != LAYOUT(right->template) || packed->pending || packed->alone ||
        FIELD(left->template, TEMPLATE_NAMESPACE) != FIELD(right->template, TEMPLATE_NAMESPACE))
        return DIFFERENT;
    if (has_attributes(left) || has_attributes(right))
        return defer(walk, (PyObject *)left, (PyObject *)right);
    int answer = SAME;
    walk->budget -= Py_SIZE(left);
    for (Py_ssize_t at = Py_SIZE(left); answer == SAME && at-- > 0;) {
        PyObject *x = left->values[at], *y = right->values[at];
        answer = packed->slots[at].mode == VALUE ? visit(walk, x, y) : x == y;
    }
    return answer;
}

static int by_hash(const void *left, const void *right)
{
    Py_hash_t x = ((const Hashed *)left)->hash, y = ((const Hashed *)right)->hash;
    return (x > y) - (x < y);
}

/* Lines up the elements of two sets by their hashes. UNDECIDED if the hashes do not tell them apart. */
static int visit_unordered(Walk *walk, PyObject *lefts, PyObject *rights)
{
    Py_ssize_t size = PyTuple_GET_SIZE(lefts);
    if (size != PyTuple_GET_SIZE(rights) || size < 2)
        return visit_tuples(walk, lefts, rights);
    Hashed *xs = PyMem_New(Hashed, 2 * size);
    if (xs == NULL) {
        PyErr_NoMemory();
        return -1;
    }
    Hashed *ys = xs + size;
    int answer = SAME;
    for (Py_ssize_t at = 0; answer == SAME && at < 2 * size; at++) {
        xs[at].value = at < size ? FIELD(lefts, at) : FIELD(rights, at - size);
        if ((xs[at].hash = hash_with(xs[at].value, &walk->hashes)) == -1)
            answer = PyErr_ExceptionMatches(PyExc_TypeError) ? (PyErr_Clear(), UNDECIDED) : -1;
    }
    if (answer == SAME) {
        qsort(xs, size, sizeof(Hashed), by_hash);
        qsort(ys, size, sizeof(Hashed), by_hash);
    }
    for (Py_ssize_t at = 1; answer == SAME && at < size; at++)
        if (xs[at].hash == xs[at - 1].hash)
            answer = UNDECIDED;
    walk->budget -= size;
    for (Py_ssize_t at = 0; answer == SAME && at < size; at++)
        answer = visit(walk, xs[at].value, ys[at].value);
    PyMem_Free(xs);
    return answer;
}

/* Whether either value has extras. */
static int has_extras(PyObject *shape, PyObject *left, PyObject *right)
{
    int found = 0;
    for (int side = 0; side < 2 && !found && FIELD(shape, SHAPE_EXTRAS) != Py_None; side++) {
        PyObject *extras = PyObject_CallOneArg(FIELD(shape, SHAPE_EXTRAS), side ? right : left);
        found = extras ? PyObject_IsTrue(extras) : -1;
        Py_XDECREF(extras);
    }
    return found;
}

static int visit_shaped(Walk *walk, PyObject *shape, PyObject *left, PyObject *right)
{
    long kind = PyLong_AsLong(FIELD(shape, SHAPE_KIND));
    if (kind == OBJECT)
        return DIFFERENT;
    int answer = has_extras(shape, left, right);
    if (answer != 0)
        return answer < 0 ? -1 : UNDECIDED;
    PyObject *x, *y = NULL;
    answer = -1;
    if (kind == OPAQUE_KIND) {
        if ((x = PyObject_RichCompare(left, right, Py_EQ)) != NULL)
            answer = PyBool_Check(x) ? x == Py_True : UNDECIDED;
        else if (PyErr_ExceptionMatches(PyExc_TypeError) || PyErr_ExceptionMatches(PyExc_ValueError))
            answer = (PyErr_Clear(), UNDECIDED);
    } else if (kind == ATOM) {
        PyObject *key = FIELD(shape, SHAPE_KEY);
        if ((x = PyObject_CallOneArg(key, left)) != NULL && (y = PyObject_CallOneArg(key, right)) != NULL)
            answer = PyObject_RichCompareBool(x, y, Py_EQ);
    } else if ((x = parts_of(shape, left)) != NULL && (y = parts_of(shape, right)) != NULL) {
        answer = kind == UNORDERED ? visit_unordered(walk, x, y) : visit_tuples(walk, x, y);
    }
    Py_XDECREF(x);
    Py_XDECREF(y);
    return answer;
}

static inline int step(Walk *walk, PyObject *left, PyObject *right)
{
    /* A value that only its parent and the walk refer to cannot be met a second time. */
    if (--walk->budget < 0 && (Py_REFCNT(left) > 2 || Py_REFCNT(right) > 2)) {
        int fresh = merge(&walk->merged, left, right);
        if (fresh <= 0)
            return fresh < 0 ? -1 : SAME;
    }
    if (PyTuple_CheckExact(left))
        return visit_tuples(walk, left, right);
    if (Py_IS_TYPE(left, FunctionType))
        return visit_functions(walk, (Function *)left, (Function *)right);
    if (Py_EnterRecursiveCall(" while comparing"))
        return -1;
    PyObject *shape = shape_of(Py_TYPE(left));
    int answer = shape ? visit_shaped(walk, shape, left, right) : -1;
    Py_XDECREF(shape);
    Py_LeaveRecursiveCall();
    return answer == UNDECIDED ? defer(walk, left, right) : answer;
}

/* Compares two values for which `glance` was undecided. */
int equal_composites(PyObject *left, PyObject *right)
{
    int answer = small_equal(left, right);
    if (answer != UNDECIDED)
        return answer;
    Walk walk;
    walk.stack = walk.initial;
    walk.depth = 0;
    walk.capacity = 16;
    walk.budget = UNRECORDED_PARTS;
    walk.merged = walk.hashes = (Table){0};
    walk.rare[0] = walk.rare[1] = NULL;

    answer = step(&walk, left, right);
    while (walk.depth > 0) {
        Pair pair = walk.stack[--walk.depth];
        if (answer == SAME)
            answer = step(&walk, pair.left, pair.right);
        Py_DECREF(pair.left);
        Py_DECREF(pair.right);
    }
    if (walk.rare[0] != NULL) {
        if (answer == SAME) {
            PyObject *result = PyObject_Vectorcall(reference.walk_equal, walk.rare, 2, NULL);
            answer = result ? result == Py_True : -1;
            Py_XDECREF(result);
        }
        Py_DECREF(walk.rare[0]);
        Py_XDECREF(walk.rare[1]);
    }
    if (walk.stack != walk.initial)
        PyMem_Free(walk.stack);
    if (walk.merged.entries != NULL || walk.hashes.entries != NULL) {
        table_free(&walk.merged);
        table_free(&walk.hashes);
    }
    return answer;
}
