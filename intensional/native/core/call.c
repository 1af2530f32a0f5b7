/* Calling a function. calling.py is the reference for building what runs. */
#include "../native.h"

/* The plain function for the usual layouts. NULL with no error set if Python must build it. */
static PyObject *build_runner(Function *self)
{
    PyObject *template = self->template;
    const Packed *packed = PACKED(template);
    PyObject *code = PyList_GET_ITEM(FIELD(LAYOUT(template), LAYOUT_RUNS), 0);
    if (code == Py_True)
        code = FIELD(template, TEMPLATE_CODE);
    if (!PyCode_Check(code) || packed->pending || packed->keywords || has_attributes(self))
        return NULL;
    for (Py_ssize_t at = 0; at < Py_SIZE(self); at++)
        if (packed->slots[at].mode == SELF)
            return NULL;

    PyFunctionObject *runner = (PyFunctionObject *)PyFunction_New(code, FIELD(template, TEMPLATE_NAMESPACE));
    if (runner == NULL)
        return NULL;
    int cells = ((PyCodeObject *)code)->co_nfreevars, added = packed->cells;
    if (cells && (runner->func_closure = PyTuple_New(cells)) == NULL)
        goto failed;
    if (packed->defaults && (runner->func_defaults = PyTuple_New(packed->defaults)) == NULL)
        goto failed;
    for (Py_ssize_t at = 0; at < Py_SIZE(self); at++) {
        const Slot *slot = &packed->slots[at];
        if (slot->source == DEFAULT) {
            FIELD(runner->func_defaults, slot->position) = Py_NewRef(self->values[at]);
        } else if (slot->source == CELL || slot->mode != LINK) {
            PyObject *cell = PyCell_New(self->values[at]);
            if (cell == NULL)
                goto failed;
            FIELD(runner->func_closure, slot->source == CELL ? slot->position : added++) = cell;
        }
    }
    return (PyObject *)runner;
failed:
    Py_DECREF(runner);
    return NULL;
}

static Py_NO_INLINE PyObject *call_slowly(Function *self, PyObject *const *args, size_t nargsf, PyObject *kwnames)
{
    PyObject *runner = Py_XNewRef(self->runner), *result = NULL;
    /* Many functions are called once. Keeping the runner from the second call leaves those small. */
    if (runner == NULL && (runner = build_runner(self)) != NULL && self->runner == NULL && self->called++)
        self->runner = Py_NewRef(runner);
    if (runner == NULL && !PyErr_Occurred())
        runner = PyObject_CallOneArg(reference.prepare, (PyObject *)self);
    if (runner == NULL)
        return NULL;
    if (PyFunction_Check(runner)) {
        result = PyObject_Vectorcall(runner, args, nargsf, kwnames);
    } else if (!Py_EnterRecursiveCall(" while calling an intensional function")) {
        result = PyObject_Vectorcall(runner, args, nargsf, kwnames);
        Py_LeaveRecursiveCall();
    }
    Py_DECREF(runner);
    return result;
}

PyObject *call_function(PyObject *self, PyObject *const *args, size_t nargsf, PyObject *kwnames)
{
    PyObject *runner = ((Function *)self)->runner;
    if (runner != NULL && PyFunction_Check(runner))
        return ((PyFunctionObject *)runner)->vectorcall(runner, args, nargsf, kwnames);
    return call_slowly((Function *)self, args, nargsf, kwnames);
}
