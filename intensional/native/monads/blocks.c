/* Calls a do-block whose outside variables are as they were. `Block.call` is the reference, and gets the rest. */
#include "../native.h"

typedef struct {
    PyObject_HEAD
    vectorcallfunc vectorcall;
    PyObject *block, *globals, *builtins;
    PyObject *variables; /* the name or the cell of each outside variable */
    PyObject *last;      /* `block._last`, or NULL */
    uint64_t versions[2]; /* of the two dicts, when the names were last found unchanged */
    int has_versions;
} Caller;

enum { LAST_VALUES, LAST_ENTRANCE, LAST_EPOCH };

static int is_unchanged(Caller *self, PyObject *last)
{
    uint64_t versions[] = {dict_version(self->globals), dict_version(self->builtins)};
    int are_same = versions[0] == self->versions[0] && versions[1] == self->versions[1];
    for (Py_ssize_t at = 0; at < PyTuple_GET_SIZE(self->variables); at++) {
        PyObject *variable = FIELD(self->variables, at), *value;
        if (PyCell_Check(variable))
            value = PyCell_GET(variable);
        else if (are_same)
            continue;
        else if ((value = PyDict_GetItemWithError(self->globals, variable)) == NULL && !PyErr_Occurred())
            value = PyDict_GetItemWithError(self->builtins, variable);
        if (value == NULL && PyErr_Occurred())
            return -1;
        if ((value ? value : reference.missing) != FIELD(FIELD(last, LAST_VALUES), at))
            return 0;
    }
    if (self->last == last && self->has_versions)
        memcpy(self->versions, versions, sizeof versions);
    return PyLong_AsLong(FIELD(last, LAST_EPOCH)) == epoch;
}

static PyObject *call(Caller *self, PyObject *const *args, size_t nargsf, PyObject *kwnames)
{
    if (PyVectorcall_NARGS(nargsf) != 1 || kwnames != NULL)
        return PyErr_Format(PyExc_TypeError, "a block takes one tuple of arguments");
    PyObject *last = Py_XNewRef(self->last), *result = NULL;
    int unchanged = last ? is_unchanged(self, last) : 0;
    if (unchanged > 0) {
        result = PyObject_Vectorcall(FIELD(last, LAST_ENTRANCE), args, nargsf, NULL);
    } else if (unchanged == 0 && (result = PyObject_CallMethod(self->block, "call", "(O)", args[0])) != NULL) {
        PyObject *latest = PyObject_GetAttrString(self->block, "_last");
        self->versions[0] = 0;
        Py_XSETREF(self->last, latest);
        if (latest == NULL)
            Py_CLEAR(result);
    }
    Py_XDECREF(last);
    return result;
}

static PyObject *new_caller(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(kwargs))
{
    PyObject *block, *globals, *builtins, *variables;
    if (!PyArg_ParseTuple(args, "OO!O!O!", &block, &PyDict_Type, &globals, &PyDict_Type, &builtins, &PyTuple_Type,
                          &variables))
        return NULL;
    Caller *self = (Caller *)type->tp_alloc(type, 0);
    if (self != NULL) {
        self->vectorcall = (vectorcallfunc)call;
        self->block = Py_NewRef(block);
        self->globals = Py_NewRef(globals);
        self->builtins = Py_NewRef(builtins);
        self->variables = Py_NewRef(variables);
        self->has_versions = watch_dict(globals) && watch_dict(builtins);
    }
    return (PyObject *)self;
}

/* It pickles as the method that it stands for. */
static PyObject *reduce(Caller *self, PyObject *Py_UNUSED(unused))
{
    PyObject *method = PyObject_GetAttrString(self->block, "call");
    PyObject *reduction = method ? PyObject_CallMethod(method, "__reduce__", NULL) : NULL;
    Py_XDECREF(method);
    return reduction;
}

static int traverse(Caller *self, visitproc visit, void *arg)
{
    PyObject *parts[] = {self->block, self->globals, self->builtins, self->variables, self->last};
    for (size_t at = 0; at < sizeof parts / sizeof *parts; at++)
        Py_VISIT(parts[at]);
    return 0;
}

/* There is no tp_clear: only a cell refers to it, and a cycle is broken there. */
static void dealloc(Caller *self)
{
    PyObject_GC_UnTrack(self);
    PyObject *parts[] = {self->block, self->globals, self->builtins, self->variables, self->last};
    PyObject_GC_Del(self);
    for (size_t at = 0; at < sizeof parts / sizeof *parts; at++)
        Py_XDECREF(parts[at]);
}

static PyMethodDef methods[] = {{"__reduce__", (PyCFunction)reduce, METH_NOARGS, NULL}, {0}};
static PyMemberDef members[] = {{"__self__", T_OBJECT, offsetof(Caller, block), READONLY, NULL}, {0}};

PyTypeObject CallerType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "intensional.native._accelerator.Caller",
    .tp_basicsize = sizeof(Caller),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_HAVE_VECTORCALL,
    .tp_new = new_caller,
    .tp_call = PyVectorcall_Call,
    .tp_vectorcall_offset = offsetof(Caller, vectorcall),
    .tp_methods = methods,
    .tp_members = members,
    .tp_traverse = (traverseproc)traverse,
    .tp_dealloc = (destructor)dealloc,
};
