/* Making a function from a template that capture.py has worked out before. */
#include "../native.h"

#define SETS 1024
#define WAYS 4

/* The template is borrowed from its pin, so it may be read only while the pin is alive. */
typedef struct {
    PyObject *code, *pin, *template;
    Py_ssize_t epoch;
    long checks;
} Remembered;

static Remembered remembered[SETS][WAYS];

static inline Remembered *set_for(PyObject *code)
{
    return remembered[mix(0, (Py_uhash_t)code >> 4) % SETS];
}

PyObject *remember(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *pin, *template;
    if (!PyArg_ParseTuple(args, "O!O", &_PyWeakref_RefType, &pin, &template) || !is_template(template))
        return NULL;
    PyObject *code = FIELD(template, TEMPLATE_CODE);
    Remembered *set = set_for(code);
    int way = 0;
    while (way < WAYS - 1 && set[way].pin != NULL && weakref_is_alive(set[way].pin))
        way++;
    PyObject *dropped = set[way].pin;
    memmove(set + 1, set, way * sizeof(Remembered));
    set[0] = (Remembered){code, Py_NewRef(pin), template, PyLong_AsSsize_t(FIELD(template, TEMPLATE_EPOCH)),
                          PyLong_AsLong(FIELD(template, TEMPLATE_CHECKS))};
    Py_XDECREF(dropped);
    Py_RETURN_NONE;
}

static inline int same_names(PyObject *given, PyObject *names)
{
    if (given == NULL)
        return PyTuple_GET_SIZE(names) == 0;
    if ((!PyList_CheckExact(given) && !PyTuple_CheckExact(given)) || Py_SIZE(given) != Py_SIZE(names))
        return 0;
    for (Py_ssize_t at = 0; at < Py_SIZE(names); at++)
        if (glance(PySequence_Fast_ITEMS(given)[at], FIELD(names, at)) != SAME)
            return 0;
    return 1;
}

/* Whether the function is as the interpreter made it, with nothing that needs to be copied but annotations. */
static inline int is_untouched(PyFunctionObject *fn, PyObject *template)
{
    PyCodeObject *code = (PyCodeObject *)fn->func_code;
    const Packed *packed = PACKED(template);
    return fn->func_code == FIELD(template, TEMPLATE_CODE) && fn->func_name == code->co_name &&
           fn->func_qualname == code->co_qualname && fn->func_doc == FIELD(template, TEMPLATE_DOC) &&
           (fn->func_module ? fn->func_module : Py_None) == FIELD(template, TEMPLATE_MODULE) &&
           (fn->func_dict == NULL || PyDict_GET_SIZE(fn->func_dict) == 0) && !has_type_parameters(fn) &&
           are_annotations_unread(fn) &&
           (fn->func_defaults ? PyTuple_GET_SIZE(fn->func_defaults) : 0) == packed->defaults &&
           (fn->func_kwdefaults ? PyDict_GET_SIZE(fn->func_kwdefaults) : 0) == packed->keywords &&
           PyDict_CheckExact(fn->func_globals) && PyDict_CheckExact(fn->func_builtins);
}

static inline int is_revealing(PyObject *value)
{
    for (Py_ssize_t n = 0; PyCFunction_CheckExact(value) && n < PyTuple_GET_SIZE(reference.revealing); n++)
        if (FIELD(reference.revealing, n) == value)
            return 1;
    return 0;
}

/* What goes in a slot, borrowed. NULL if the variable is not as the template expects. */
static inline PyObject *read_slot(PyFunctionObject *fn, PyObject *template, const Slot *slot, Py_ssize_t at)
{
    PyObject *value, *holder = Py_None;
    int builtin = 0;
    if (slot->source == CELL) {
        holder = FIELD(fn->func_closure, slot->position);
        value = PyCell_GET(holder);
    } else if (slot->source == DEFAULT) {
        value = FIELD(fn->func_defaults, slot->position);
    } else {
        PyObject *name = FIELD(SLOT_NAMES(template), at);
        value = PyDict_GetItemWithError(slot->source == KEYWORD ? fn->func_kwdefaults : fn->func_globals, name);
        if ((builtin = value == NULL && slot->source == GLOBAL && !PyErr_Occurred()))
            value = PyDict_GetItemWithError(fn->func_builtins, name);
        if (value == NULL && PyErr_Occurred())
            return NULL;
    }
    if (slot->mode == VALUE && !slot->exempt)
        return value;
    switch (slot->mode) {
    case IDENTITY:
        return value;
    case UNBOUND:
        return value == NULL ? holder : NULL;
    case OWN: /* anything else might be a wrapper of `fn` */
        return value == NULL || value == (PyObject *)fn ||
                       (Py_IS_TYPE(value, FunctionType) &&
                        FIELD(((Function *)value)->template, TEMPLATE_CODE) == fn->func_code)
                   ? holder
                   : NULL;
    case WRAPPER:
        return NULL;
    }
    PyObject *seen = FIELD(FIELD(template, TEMPLATE_SEEN), at);
    if (seen != reference.missing)
        return value == seen ? value : NULL;
    if (slot->mode == LINK)
        return value == NULL ? seen : NULL;
    return value != NULL && !builtin && is_atom(value) ? value : NULL;
}

/* Whether a value is known to satisfy Ord from a shallow look. */
static int is_plainly_orderable(PyObject *value, int depth)
{
    if (Py_IS_TYPE(value, FunctionType))
        return PyLong_AsLong(FIELD(((Function *)value)->template, TEMPLATE_CHECKS)) & CHECK_ORD;
    if (!PyTuple_CheckExact(value) || depth == 0)
        return is_atom(value);
    for (Py_ssize_t at = 0; at < PyTuple_GET_SIZE(value); at++)
        if (!is_plainly_orderable(FIELD(value, at), PyTuple_GET_SIZE(value) > 16 ? 0 : depth - 1))
            return 0;
    return 1;
}

/* 1 if the items satisfy the constraint, 0 if Python must say what is wrong, or -1. */
static int check(Function *self, long checks, int all_atoms)
{
    if (!all_atoms && checks & CHECK_HASH && function_hash((PyObject *)self) == -1)
        return PyErr_ExceptionMatches(PyExc_TypeError) ? (PyErr_Clear(), 0) : -1;
    const Slot *slots = PACKED(self->template)->slots;
    int plain = !(checks & CHECK_OWN);
    for (Py_ssize_t at = 0; plain && checks & CHECK_ORD && at < Py_SIZE(self); at++)
        plain = slots[at].mode != VALUE || slots[at].exempt || is_plainly_orderable(self->values[at], 2);
    if (plain)
        return 1;
    PyObject *state = PyObject_GetAttrString((PyObject *)self, "_state");
    PyObject *result = state ? PyObject_Call(reference.check_items, state, NULL) : NULL;
    Py_XDECREF(state);
    Py_XDECREF(result);
    return result ? 1 : -1;
}

/* NULL with no error set if the template does not fit. */
static inline PyObject *fill(PyFunctionObject *fn, PyObject *template, long checks)
{
    Function *self = new_function(template);
    if (self == NULL)
        return NULL;
    const Slot *slots = PACKED(template)->slots;
    int fits = is_untouched(fn, template), all_atoms = 1;
    for (Py_ssize_t at = 0; fits && at < Py_SIZE(self); at++) {
        PyObject *value = self->values[at] = Py_XNewRef(read_slot(fn, template, &slots[at], at));
        if (value == NULL) {
            fits = 0;
        } else if (!is_atom(value)) {
            fits = !is_revealing(value);
            all_atoms &= slots[at].mode != VALUE || slots[at].exempt;
        }
    }
    if (fits) {
        if (FIELD(template, TEMPLATE_ORIGINAL) != Py_None)
            Py_SETREF(self->template, Py_NewRef(FIELD(template, TEMPLATE_ORIGINAL)));
        self->hints = Py_XNewRef(unread_annotations(fn));
        PyObject_GC_Track(self);
        if ((all_atoms && !(checks & CHECK_OWN)) || check(self, checks, all_atoms) > 0)
            return (PyObject *)self;
    }
    Py_DECREF(self);
    return NULL;
}

static inline PyObject *make(PyFunctionObject *fn, PyObject *constraint, PyObject *by_identity)
{
    Remembered *set = set_for(fn->func_code);
    for (Remembered *entry = set; entry < set + WAYS; entry++) {
        PyObject *template = entry->template;
        if (entry->code != fn->func_code || entry->epoch != epoch || !weakref_is_alive(entry->pin) ||
            FIELD(template, TEMPLATE_NAMESPACE) != fn->func_globals ||
            FIELD(template, TEMPLATE_CONSTRAINT) != constraint ||
            !same_names(by_identity, FIELD(template, TEMPLATE_BY_IDENTITY)))
            continue;
        Py_INCREF(template);
        PyObject *function = fill(fn, template, entry->checks);
        Py_DECREF(template);
        if (function != NULL || PyErr_Occurred())
            return function;
    }
    return NULL;
}

typedef struct {
    PyObject_HEAD
    vectorcallfunc vectorcall;
    PyObject *fallback, *dict;
} Maker;

static PyObject *call_maker(PyObject *self, PyObject *const *args, size_t nargsf, PyObject *kwnames)
{
    Py_ssize_t nargs = PyVectorcall_NARGS(nargsf);
    int usual = (nargs == 1 || nargs == 2) && PyFunction_Check(args[0]), freezes = 0;
    PyObject *constraint = nargs == 2 ? args[1] : reference.default_constraint, *by_identity = NULL;
    for (Py_ssize_t n = 0; usual && kwnames != NULL && n < PyTuple_GET_SIZE(kwnames); n++) {
        if (PyUnicode_CompareWithASCIIString(FIELD(kwnames, n), "by_identity") == 0)
            by_identity = args[nargs + n];
        else if (nargs == 1 && PyUnicode_CompareWithASCIIString(FIELD(kwnames, n), "constraint") == 0)
            constraint = args[nargs + n];
        else if (args[nargs + n] == Py_True && PyUnicode_CompareWithASCIIString(FIELD(kwnames, n), "freeze") == 0)
            freezes = 1;
        else
            usual = 0;
    }
    if (freezes)
        usual &= constraint == reference.default_constraint && (constraint = constraint_before_freezing()) != NULL;
    PyObject *function = usual ? make((PyFunctionObject *)args[0], constraint, by_identity) : NULL;
    if (function != NULL && freezes)
        function = freeze_function(function);
    if (function != NULL || PyErr_Occurred())
        return function;
    return PyObject_Vectorcall(((Maker *)self)->fallback, args, nargsf, kwnames);
}

static PyObject *new_maker(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(kwargs))
{
    PyObject *fallback;
    Maker *self = PyArg_ParseTuple(args, "O", &fallback) ? (Maker *)type->tp_alloc(type, 0) : NULL;
    if (self != NULL) {
        self->vectorcall = call_maker;
        self->fallback = Py_NewRef(fallback);
    }
    return (PyObject *)self;
}

static int traverse_maker(Maker *self, visitproc visit, void *arg)
{
    Py_VISIT(self->fallback);
    Py_VISIT(self->dict);
    return 0;
}

static void dealloc_maker(Maker *self)
{
    PyObject_GC_UnTrack(self);
    Py_XDECREF(self->fallback);
    Py_XDECREF(self->dict);
    PyObject_GC_Del(self);
}

static PyObject *bind_maker(PyObject *self, PyObject *instance, PyObject *Py_UNUSED(owner))
{
    return instance == NULL || instance == Py_None ? Py_NewRef(self) : PyMethod_New(self, instance);
}

static PyObject *repr_maker(Maker *self)
{
    return PyObject_Repr(self->fallback);
}

static PyObject *reduce_maker(PyObject *self, PyObject *Py_UNUSED(unused))
{
    return PyObject_GetAttrString(self, "__qualname__");
}

static PyMethodDef maker_methods[] = {{"__reduce__", reduce_maker, METH_NOARGS, NULL}, {0}};
static PyGetSetDef maker_getsets[] = {{"__dict__", PyObject_GenericGetDict, NULL, NULL, NULL}, {0}};

PyTypeObject MakerType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "intensional.native._accelerator.Maker",
    .tp_basicsize = sizeof(Maker),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_HAVE_VECTORCALL,
    .tp_vectorcall_offset = offsetof(Maker, vectorcall),
    .tp_dictoffset = offsetof(Maker, dict),
    .tp_new = new_maker,
    .tp_call = PyVectorcall_Call,
    .tp_traverse = (traverseproc)traverse_maker,
    .tp_dealloc = (destructor)dealloc_maker,
    .tp_descr_get = bind_maker,
    .tp_repr = (reprfunc)repr_maker,
    .tp_methods = maker_methods,
    .tp_getset = maker_getsets,
};
