/* The Function type. function.py is the reference, and surface.py gives both the rest of their behaviour. */
#include "../native.h"

int is_template(PyObject *object)
{
    if (PyTuple_Check(object) && PyTuple_GET_SIZE(object) >= TEMPLATE_FIELDS_READ)
        return 1;
    PyErr_SetString(PyExc_TypeError, "expected a Template");
    return 0;
}

/* The values are NULL, and the function is not yet tracked by the garbage collector. */
Function *new_function(PyObject *template)
{
    Py_ssize_t size = PyTuple_GET_SIZE(SLOT_NAMES(template));
    Function *self = PyObject_GC_NewVar(Function, FunctionType, size);
    if (self == NULL)
        return NULL;
    self->vectorcall = call_function;
    self->template = Py_NewRef(template);
    self->hash = self->hash_epoch = -1;
    self->called = 0;
    self->has_equals = !PACKED(template)->pending && !PACKED(template)->alone;
    self->runner = self->dict = self->weakrefs = self->hints = self->proved = NULL;
    for (Py_ssize_t at = 0; at < size; at++)
        self->values[at] = NULL;
    return self;
}

static int traverse(Function *self, visitproc visit, void *arg)
{
    Py_VISIT(Py_TYPE(self));
    Py_VISIT(self->template);
    Py_VISIT(self->runner);
    Py_VISIT(self->dict);
    Py_VISIT(self->hints);
    Py_VISIT(self->proved);
    for (Py_ssize_t at = 0; at < Py_SIZE(self); at++)
        Py_VISIT(self->values[at]);
    return 0;
}

/* Leaves a function that is still safe to look at. A cycle through the template is broken at a dict. */
static int clear(Function *self)
{
    Py_CLEAR(self->runner);
    Py_CLEAR(self->dict);
    Py_CLEAR(self->hints);
    Py_CLEAR(self->proved);
    for (Py_ssize_t at = 0; at < Py_SIZE(self); at++)
        Py_XSETREF(self->values[at], Py_NewRef(Py_None));
    return 0;
}

static inline void release(Function *self)
{
    PyTypeObject *type = Py_TYPE(self);
    if (self->weakrefs != NULL)
        PyObject_ClearWeakRefs((PyObject *)self);
    Py_XDECREF(self->runner);
    Py_XDECREF(self->dict);
    Py_XDECREF(self->hints);
    Py_XDECREF(self->proved);
    for (Py_ssize_t at = 0; at < Py_SIZE(self); at++)
        Py_XDECREF(self->values[at]);
    Py_DECREF(self->template);
    PyObject_GC_Del(self);
    Py_DECREF(type);
}

static void dealloc(Function *self)
{
    PyObject_GC_UnTrack(self);
    /* Freeing a long chain needs the trashcan. The runner is a plain function, which has none of its own. */
    int shallow = self->runner == NULL;
    for (Py_ssize_t at = 0; shallow && at < Py_SIZE(self); at++)
        shallow = self->values[at] == NULL || !PyType_IS_GC(Py_TYPE(self->values[at]));
    if (shallow) {
        release(self);
        return;
    }
    Py_TRASHCAN_BEGIN(self, dealloc)
    release(self);
    Py_TRASHCAN_END
}

/* Settles the usual case, two functions of one template that hold atoms, without a walk. */
static inline int glance_at_functions(Function *left, Function *right)
{
    if (left->template != right->template || !left->has_equals || left->dict || right->dict)
        return UNDECIDED;
    const Slot *slots = PACKED(left->template)->slots;
    int answer = SAME;
    for (Py_ssize_t at = 0; answer == SAME && at < Py_SIZE(left); at++)
        answer = slots[at].mode == VALUE ? glance(left->values[at], right->values[at])
                                         : left->values[at] == right->values[at];
    return answer;
}

static Py_NO_INLINE PyObject *compare_slowly(PyObject *left, PyObject *right, int op)
{
    if (!Py_IS_TYPE(right, FunctionType))
        Py_RETURN_NOTIMPLEMENTED;
    if (op == Py_EQ || op == Py_NE) {
        int equal = left == right ? SAME : glance_at_functions((Function *)left, (Function *)right);
        if (equal == UNDECIDED)
            equal = equal_composites(left, right);
        return equal < 0 ? NULL : Py_NewRef(equal == (op == Py_EQ) ? Py_True : Py_False);
    }
    PyObject *result = exact_order(left, right);
    if (result == NULL)
        return NULL;
    long sign = PyLong_AsLong(result);
    Py_DECREF(result);
    Py_RETURN_RICHCOMPARE(sign, 0, op);
}

/* A dict asks this at every hit, so functions that hold the very same objects are answered before anything else. */
static PyObject *compare(PyObject *left, PyObject *right, int op)
{
    Function *f = (Function *)left, *g = (Function *)right;
    if (op != Py_EQ || Py_TYPE(left) != Py_TYPE(right) || f->template != g->template || !f->has_equals || f->dict ||
        g->dict)
        return compare_slowly(left, right, op);
    for (Py_ssize_t at = Py_SIZE(f); at-- > 0;)
        if (f->values[at] != g->values[at])
            return compare_slowly(left, right, op);
    Py_RETURN_TRUE;
}

static PyObject *bind(PyObject *self, PyObject *instance, PyObject *Py_UNUSED(owner))
{
    return instance == NULL || instance == Py_None ? Py_NewRef(self) : PyMethod_New(self, instance);
}

static PyObject *get_state(Function *self, void *Py_UNUSED(closure))
{
    /* Allocate first: a collection could let another thread advance the function between two reads. */
    PyObject *values = PyTuple_New(Py_SIZE(self)), *state = values ? PyTuple_New(2) : NULL;
    if (state == NULL) {
        Py_XDECREF(values);
        return NULL;
    }
    for (Py_ssize_t at = 0; at < Py_SIZE(self); at++)
        FIELD(values, at) = Py_NewRef(self->values[at]);
    FIELD(state, 0) = Py_NewRef(self->template);
    FIELD(state, 1) = values;
    return state;
}

static int set_runner(Function *self, PyObject *runner, void *Py_UNUSED(closure))
{
    if (self->runner == NULL)
        self->runner = Py_XNewRef(runner);
    return 0;
}

static int fits(PyObject *template, PyObject *values)
{
    if (!is_template(template))
        return 0;
    if (PyTuple_GET_SIZE(values) == PyTuple_GET_SIZE(SLOT_NAMES(template)))
        return 1;
    PyErr_SetString(PyExc_ValueError, "expected one value for each slot");
    return 0;
}

static PyObject *make(PyObject *Py_UNUSED(cls), PyObject *args)
{
    PyObject *template, *values, *hints;
    if (!PyArg_ParseTuple(args, "OO!O", &template, &PyTuple_Type, &values, &hints) || !fits(template, values))
        return NULL;
    Function *self = new_function(template);
    if (self == NULL)
        return NULL;
    for (Py_ssize_t at = 0; at < Py_SIZE(self); at++)
        self->values[at] = Py_NewRef(FIELD(values, at));
    self->hints = hints == Py_None ? NULL : Py_NewRef(hints);
    PyObject_GC_Track(self);
    return (PyObject *)self;
}

static PyObject *advance(Function *self, PyObject *args)
{
    PyObject *old, *template, *values;
    if (!PyArg_ParseTuple(args, "OOO!", &old, &template, &PyTuple_Type, &values) || !fits(template, values))
        return NULL;
    PyObject *before = get_state(self, NULL); /* so that nothing is freed while the function is half changed */
    if (before == NULL)
        return NULL;
    int current = self->template == old && PyTuple_GET_SIZE(values) == Py_SIZE(self);
    if (current) {
        for (Py_ssize_t at = 0; at < Py_SIZE(self); at++)
            Py_SETREF(self->values[at], Py_NewRef(FIELD(values, at)));
        self->has_equals = !PACKED(template)->pending && !PACKED(template)->alone;
        Py_SETREF(self->template, Py_NewRef(template));
    }
    Py_DECREF(before);
    return PyBool_FromLong(current);
}

static PyObject *refuse(PyTypeObject *type, PyObject *Py_UNUSED(args), PyObject *Py_UNUSED(kwargs))
{
    return PyObject_CallMethod((PyObject *)type, "__init_subclass__", NULL);
}

static PyMethodDef methods[] = {
    {"_make", make, METH_VARARGS | METH_CLASS, NULL},
    {"_advance", (PyCFunction)advance, METH_VARARGS, NULL},
    {0},
};

static PyGetSetDef getsets[] = {
    {"_state", (getter)get_state, NULL, NULL, NULL},
    {"_runner", NULL, (setter)set_runner, NULL, NULL},
    {"__dict__", PyObject_GenericGetDict, PyObject_GenericSetDict, NULL, NULL},
    {0},
};

static PyMemberDef members[] = {
    {"_template", T_OBJECT, offsetof(Function, template), READONLY, NULL},
    {"_hints", T_OBJECT, offsetof(Function, hints), 0, NULL},
    {"_proved", T_OBJECT, offsetof(Function, proved), 0, NULL},
    {"__dictoffset__", T_PYSSIZET, offsetof(Function, dict), READONLY, NULL},
    {"__weaklistoffset__", T_PYSSIZET, offsetof(Function, weakrefs), READONLY, NULL},
    {"__vectorcalloffset__", T_PYSSIZET, offsetof(Function, vectorcall), READONLY, NULL},
    {0},
};

PyTypeObject *make_function_type(PyObject *base)
{
    static PyType_Slot slots[] = {
        {Py_tp_new, refuse},
        {Py_tp_dealloc, dealloc},
        {Py_tp_traverse, traverse},
        {Py_tp_clear, clear},
        {Py_tp_call, PyVectorcall_Call},
        {Py_tp_hash, function_hash},
        {Py_tp_richcompare, compare},
        {Py_tp_descr_get, bind},
        {Py_tp_methods, methods},
        {Py_tp_getset, getsets},
        {Py_tp_members, members},
        {0},
    };
    static PyType_Spec spec = {
        "intensional.Function",
        offsetof(Function, values),
        sizeof(PyObject *),
        Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_HAVE_VECTORCALL | Py_TPFLAGS_METHOD_DESCRIPTOR,
        slots,
    };
    return (PyTypeObject *)PyType_FromSpecWithBases(&spec, base);
}
