/* The exact hash, without recursion. hashing.py is the reference, and says how cycles are treated. */
#include "../native.h"

typedef struct {
    PyObject *value;
    PyObject *parts; /* a tuple, or NULL when the value is a function */
    Py_ssize_t next;
    Py_uhash_t hash;
    char unordered, cyclic, recorded;
} Frame;

static inline void absorb(Frame *frame, Py_uhash_t hash)
{
    frame->hash = frame->unordered ? mix_unordered(frame->hash, hash) : mix(frame->hash, hash);
}

/* The hash of a slot that needs no walk, or -1. */
static inline Py_hash_t slot_hash(Function *function, const Slot *slot, Py_ssize_t at)
{
    PyObject *value = function->values[at], *template = function->template;
    if (slot->mode != VALUE)
        return finish_hash((Py_uhash_t)value);
    if (is_atom(value))
        return atom_hash(value);
    if (slot->exempt && FIELD(FIELD(template, TEMPLATE_SEEN), at) == value &&
        PyLong_AsSsize_t(FIELD(template, TEMPLATE_EPOCH)) == epoch) {
        PyObject *known = FIELD(FIELD(template, TEMPLATE_SEEN_HASHES), at);
        return known == Py_None ? -1 : PyLong_AsSsize_t(known);
    }
    return -1;
}

/* Absorbs parts until one needs a closer look, and returns that one, borrowed. NULL at the end. */
static inline PyObject *advance(Frame *frame)
{
    if (frame->parts != NULL) {
        while (frame->next < PyTuple_GET_SIZE(frame->parts)) {
            PyObject *part = FIELD(frame->parts, frame->next++);
            if (!is_atom(part))
                return part;
            absorb(frame, atom_hash(part));
        }
        return NULL;
    }
    Function *function = (Function *)frame->value;
    const Slot *slots = PACKED(function->template)->slots;
    while (frame->next < Py_SIZE(function)) {
        Py_ssize_t at = frame->next++;
        if (!slots[at].hashed)
            continue;
        Py_hash_t hash = slot_hash(function, &slots[at], at);
        if (hash == -1)
            return function->values[at];
        absorb(frame, hash);
    }
    return NULL;
}

typedef struct {
    PyObject_HEAD
    Table memo;
} Hasher;

/* The hashes of wide tuples of atoms, such as the tokens that every continuation of a parser captures. It keeps
 * them alive, so it is held only by a reference to itself, and goes at the next collection. */
static Hasher *wide;

#define WIDE_TUPLES 16

static Py_hash_t wide_tuple_hash(PyObject *tuple)
{
    Entry *entry = wide ? table_find(&wide->memo, tuple) : NULL;
    if (entry != NULL)
        return entry->hash;
    Frame frame = {tuple, tuple, 0, (Py_uhash_t)&PyTuple_Type, 0, 0, 0};
    if (advance(&frame) != NULL)
        return -1;
    Py_hash_t hash = finish_hash(mix(frame.hash, (Py_uhash_t)frame.next));
    Hasher *keeper = (Hasher *)(wide ? Py_NewRef(wide) : HasherType.tp_alloc(&HasherType, 0));
    if (keeper != NULL && keeper->memo.used > WIDE_TUPLES)
        table_free(&keeper->memo);
    if (keeper && table_add(&keeper->memo, (PyObject *)keeper) && (entry = table_add(&keeper->memo, tuple)) != NULL) {
        entry->hash = hash;
        wide = keeper;
    }
    PyErr_Clear();
    Py_XDECREF(keeper);
    return hash;
}

/* For a value whose shape is not hashable. Sets an error, unless Python makes an exception for it. */
static int refuse_to_hash(PyObject *value)
{
    PyObject *error = PyObject_CallOneArg(reference.unhashable, value);
    int is_refused = error != Py_None;
    if (error != NULL && is_refused)
        PyErr_SetObject((PyObject *)Py_TYPE(error), error);
    Py_XDECREF(error);
    return is_refused;
}

/* Either fills `frame` and returns 1, or sets `hash` and returns 0. */
static int open_value(PyObject *value, Frame *frame, Py_hash_t *hash)
{
    *frame = (Frame){value, NULL, 0, (Py_uhash_t)Py_TYPE(value), 0, 0, 0};
    if (PyTuple_CheckExact(value)) {
        if (PyTuple_GET_SIZE(value) >= 4 * UNRECORDED_PARTS && (*hash = wide_tuple_hash(value)) != -1)
            return 0;
        frame->parts = Py_NewRef(value);
        return 1;
    }
    if (Py_IS_TYPE(value, FunctionType)) {
        Function *function = (Function *)value;
        *hash = function->hash;
        frame->hash = (Py_uhash_t)PACKED(function->template)->salt;
        return function->hash_epoch != epoch;
    }
    PyObject *shape = shape_of(Py_TYPE(value)), *other;
    if (shape == NULL)
        return -1;
    long kind = PyLong_AsLong(FIELD(shape, SHAPE_KIND));
    *hash = -1;
    if (FIELD(shape, SHAPE_HASHABLE) != Py_True && refuse_to_hash(value)) {
        Py_DECREF(shape);
        return -1;
    }
    if (kind == OBJECT) {
        *hash = finish_hash((Py_uhash_t)value);
    } else if (kind == OPAQUE_KIND) {
        *hash = PyObject_Hash(value);
    } else if (kind == ATOM) {
        if ((other = PyObject_CallOneArg(FIELD(shape, SHAPE_KEY), value)) != NULL)
            *hash = PyObject_Hash(other);
        Py_XDECREF(other);
    } else {
        frame->unordered = kind == UNORDERED;
        frame->parts = parts_of(shape, value);
    }
    Py_DECREF(shape);
    return frame->parts != NULL ? 1 : *hash == -1 ? -1 : 0;
}

Py_hash_t hash_with(PyObject *root, Table *memo)
{
    if (is_atom(root))
        return atom_hash(root);
    Frame initial[16], *stack = initial;
    Py_ssize_t capacity = 16, depth = 0, budget = memo->used && !memo->lasting ? 0 : UNRECORDED_PARTS;
    int started = epoch;
    Py_hash_t hash = -1;
    PyObject *value = root;
    for (;;) {
        int cyclic = 0;
        if (value != NULL) {
            int shared = Py_REFCNT(value) > 1, opened = 0;
            Entry *entry = table_find(memo, value);
            if (entry != NULL && (depth > 0 || !entry->cyclic)) {
                hash = entry->hash;
                cyclic = entry->cyclic;
            } else {
                if (depth == capacity && grow_stack((void **)&stack, initial, &capacity, sizeof(Frame)) < 0)
                    goto failed;
                if ((opened = open_value(value, &stack[depth], &hash)) < 0)
                    goto failed;
            }
            if (opened) {
                Frame *frame = &stack[depth++];
                Py_INCREF(value);
                budget -= 1 + Py_SIZE(frame->parts ? frame->parts : value);
                /* A later walk may start anywhere in a chain, so a lasting memo also marks it at intervals. */
                if (budget < 0 && (shared || (memo->lasting && depth % 32 == 0))) {
                    if ((entry = table_add(memo, value)) == NULL)
                        goto failed;
                    entry->cyclic = frame->recorded = 1;
                }
                value = advance(frame);
                continue;
            }
        } else {
            Frame *frame = &stack[--depth];
            hash = finish_hash(mix(frame->hash, (Py_uhash_t)frame->next));
            cyclic = frame->cyclic;
            if (frame->recorded || (depth == 0 && budget < 0 && memo->lasting)) {
                Entry *entry = table_add(memo, frame->value);
                if (entry == NULL) {
                    depth++;
                    goto failed;
                }
                entry->hash = hash;
                entry->cyclic = cyclic;
            }
            if (frame->parts == NULL && !cyclic) {
                ((Function *)frame->value)->hash = hash;
                ((Function *)frame->value)->hash_epoch = started;
            }
            Py_XDECREF(frame->parts);
            Py_DECREF(frame->value);
        }
        if (depth == 0)
            goto done;
        absorb(&stack[depth - 1], cyclic ? 0 : hash);
        stack[depth - 1].cyclic |= cyclic;
        value = advance(&stack[depth - 1]);
    }
failed:
    hash = -1;
    while (depth-- > 0) {
        Py_XDECREF(stack[depth].parts);
        Py_DECREF(stack[depth].value);
    }
    table_free(memo);
done:
    if (stack != initial)
        PyMem_Free(stack);
    return hash;
}

Py_hash_t hash_composite(PyObject *value)
{
    Py_hash_t hash = small_hash(value);
    if (hash != -1)
        return hash;
    /* A user's __hash__ may come back here, with no Python frame in between to count the depth. */
    if (Py_EnterRecursiveCall(" while hashing"))
        return -1;
    Table memo = {0};
    hash = hash_with(value, &memo);
    table_free(&memo);
    Py_LeaveRecursiveCall();
    return hash;
}

static Py_NO_INLINE Py_hash_t hash_afresh(PyObject *self)
{
    Function *function = (Function *)self;
    Frame frame = {self, NULL, 0, (Py_uhash_t)PACKED(function->template)->salt, 0, 0, 0};
    if (advance(&frame) != NULL)
        return hash_composite(self);
    function->hash_epoch = epoch;
    return function->hash = finish_hash(mix(frame.hash, (Py_uhash_t)frame.next));
}

/* A dict asks this at every lookup. Apart from the rest, it needs no stack frame. */
Py_hash_t function_hash(PyObject *self)
{
    return ((Function *)self)->hash_epoch == epoch ? ((Function *)self)->hash : hash_afresh(self);
}

static PyObject *call_hasher(Hasher *self, PyObject *args, PyObject *Py_UNUSED(kwargs))
{
    PyObject *value;
    self->memo.lasting = 1;
    Py_hash_t hash = PyArg_UnpackTuple(args, "Hasher", 1, 1, &value) ? hash_with(value, &self->memo) : -1;
    return hash == -1 ? NULL : PyLong_FromSsize_t(hash);
}

static Py_ssize_t hasher_length(Hasher *self)
{
    return (Py_ssize_t)self->memo.used;
}

static int traverse_hasher(Hasher *self, visitproc visit, void *arg)
{
    return table_traverse(&self->memo, visit, arg);
}

static int clear_hasher(Hasher *self)
{
    if (self == wide)
        wide = NULL;
    table_free(&self->memo);
    return 0;
}

static void dealloc_hasher(Hasher *self)
{
    PyObject_GC_UnTrack(self);
    clear_hasher(self);
    PyObject_GC_Del(self);
}

static PySequenceMethods hasher_as_sequence = {.sq_length = (lenfunc)hasher_length};

PyTypeObject HasherType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "intensional.native._accelerator.Hasher",
    .tp_basicsize = sizeof(Hasher),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC,
    .tp_new = PyType_GenericNew,
    .tp_call = (ternaryfunc)call_hasher,
    .tp_as_sequence = &hasher_as_sequence,
    .tp_traverse = (traverseproc)traverse_hasher,
    .tp_clear = (inquiry)clear_hasher,
    .tp_dealloc = (destructor)dealloc_hasher,
};
