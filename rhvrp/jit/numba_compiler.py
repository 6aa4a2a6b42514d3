"""Three changes to numba's compiler, each of which saves 15% or more in compile or run time.

1. Linking. numba optimises every function along with all that it calls, so the innermost ones are
   optimised again at each level. Here only a kernel that Python calls is optimised, once and as a
   whole. That saves about 65% of the compile time.
2. Indexing. numba tests every index for a minus sign. Here a variable index never counts from the
   end, which saves about 30% of the run time of `ils`. A constant, as in `row[-1]`, works as in
   Python. Integer sums wrap round, as random numbers and hashes need, where numba lets LLVM assume
   that they never overflow.
3. Switches. A struct's `Switch` field is a constant of the compilation, so a branch that it turns
   off is never compiled. That saves about 20% of the compile time of `hybrid`.

The figures compare CPU time with and without each change, on 100 customers without time windows.
All three rest on numba's internals, which is why `pyproject.toml` admits one version of it.
"""

from collections.abc import Callable
from typing import Any

from llvmlite.binding import Linkage
from numba.core import cgutils, compiler, ir, lowering, types, typing
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import get_definition, guard
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import BaseNativeLowering, NativeLowering
from numba.core.untyped_passes import IRProcessing
from numba.np.arrayobj import load_item, store_item

from rhvrp.jit.structs import ARRAY_DATA, ARRAY_SHAPE


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A compiled function: a whole program when Python calls it, and a fragment when a kernel does.

    A fragment is LLVM code that has not been optimised. Each program that needs it links it in.
    """

    def __init__(
        self, function: Callable[..., Any], options: dict[str, object], may_inline: bool
    ) -> None:
        super().__init__(function, {}, {"nopython": True, **options}, _Compiler)
        self._may_inline = may_inline
        self._fragments: dict[tuple[Any, ...], Any] = {}

    def get_call_template(self, args: tuple[Any, ...], keywords: dict[str, Any]) -> tuple[Any, ...]:
        """Return the types of a call from another kernel, and compile the fragment for them."""
        pysig, args = self._compiler.fold_argument_types(args, keywords)
        args = tuple(map(_widened, args))
        if args not in self._fragments:
            self._fragments[args] = self._compile_fragment(args)
        name, signatures = self.py_func.__name__, [self._fragments[args].signature]
        return typing.make_concrete_template(name, name, signatures), pysig, args, {}

    def get_overload(self, signature: tuple[Any, ...]) -> object:
        """Return the key under which numba finds the fragment for these argument types."""
        return self._fragments[tuple(signature)].fndesc

    def _compile_fragment(self, args: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        contexts = self.typingctx, self.targetctx
        result = compiler.compile_extra(
            *contexts, self.py_func, args, None, flags, {}, pipeline_class=_Compiler
        )
        if not self._may_inline:
            function = result.library.get_function(result.fndesc.mangled_name)
            function.add_function_attribute("noinline")
        self.targetctx.insert_user_function(result.fndesc, result.fndesc, [result.library])
        return result


def _widened(numba_type: Any) -> Any:
    """Return the general type, so that constants and short integers share one fragment."""
    numba_type = types.unliteral(numba_type)
    return types.int64 if numba_type == types.int32 else numba_type


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    """numba's usual pipeline, with the three changes put in."""

    def define_pipelines(self) -> list[Any]:
        state = self.state
        library_class = _Fragment if state.flags.no_compile else _Program
        state.library = library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        pipeline.passes = [
            (_DirectIndexingPass if step is NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.add_pass_after(_InlineSwitchesPass, IRProcessing)
        pipeline.finalize()
        return [pipeline]


class _Fragment(JITCodeLibrary):  # type: ignore[misc]
    """One function's unoptimised code, which only declares the functions that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """Return the code with all its callees, for a function that plain numba compiles.

        numba links only direct callees, and a call to one that is missing would crash the process.
        """
        module = super()._get_module_for_linking().clone()
        _link_callees(self, module)
        return module


class _Program(_Fragment):
    """A function that Python calls, optimised together with a private copy of all that it calls."""

    def finalize(self) -> None:
        module = self._final_module
        _link_callees(self, module)
        passes, builder = self._codegen._module_pass_manager()
        passes.run(module, builder)
        module.verify()
        self._finalize_final_module()


def _link_callees(library: Any, module: Any) -> None:
    """Add to the library's module a private copy of each function that it calls."""
    own = {function.name for function in module.functions if not function.is_declaration}
    for callee in _libraries_called_by(library):
        module.link_in(JITCodeLibrary._get_module_for_linking(callee), preserve=True)
    for function in module.functions:
        if not function.is_declaration and function.name not in own:
            function.linkage = Linkage.internal


def _libraries_called_by(library: Any) -> list[Any]:
    """Return the direct and indirect callees, with each one before those that it calls.

    The order matters, since the linker drops a function that nobody has asked for yet.
    """
    seen: set[Any] = set()
    order: list[Any] = []

    def visit(caller: Any) -> None:
        for callee in caller._linking_libraries:
            if callee not in seen:
                seen.add(callee)
                if isinstance(callee, _Fragment):
                    visit(callee)
                order.append(callee)

    visit(library)
    return order[::-1]


class _DirectIndexing(lowering.Lower):  # type: ignore[misc]
    """numba's translation to LLVM, without tests for negative indices, and with wrapping sums."""

    def lower_binop(self, result: Any, expr: Any, operator: Any) -> Any:
        value = super().lower_binop(result, expr, operator)
        if "nsw" in getattr(value, "flags", ()):  # LLVM's "no signed wrap"
            value.flags.remove("nsw")
        return value

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if expr.op != "getitem" or (pointer := self._element_address(array, index)) is None:
            return super().lower_getitem(result, expr, array, index, signature)
        array_type = self.typeof(array.name)
        value = load_item(self.context, self.builder, array_type, pointer)
        return self.context.cast(self.builder, value, array_type.dtype, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (pointer := self._element_address(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        array_type = self.typeof(array.name)
        element = self._cast_var(value, array_type.dtype)
        store_item(self.context, self.builder, array_type, element, pointer)
        return self.context.get_dummy_value()

    def _element_address(self, array: Any, index: Any) -> Any:
        """Return the address of one element of a contiguous array, or None for other indexing."""
        array_type, index_type = self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(index_type, types.BaseTuple)
        parts = list(index_type) if is_tuple else [index_type]
        if not isinstance(array_type, types.Array) or array_type.layout != "C":
            return None
        all_integers = all(isinstance(part, types.Integer) for part in parts)
        if len(parts) != array_type.ndim or not all_integers or self._counts_from_the_end(index):
            return None
        record, indices = self.loadvar(array.name), self.loadvar(index.name)
        builder, offset = self.builder, None
        for axis, part in enumerate(parts):
            value = builder.extract_value(indices, axis) if is_tuple else indices
            value = self.context.cast(builder, value, part, types.intp)
            if offset is not None or self.context.enable_boundscheck:
                length = builder.extract_value(record, [ARRAY_SHAPE, axis])
            if self.context.enable_boundscheck:
                cgutils.do_boundscheck(self.context, builder, value, length, axis)
            offset = value if offset is None else builder.add(builder.mul(offset, length), value)
        return builder.gep(builder.extract_value(record, ARRAY_DATA), [offset], inbounds=True)

    def _counts_from_the_end(self, index: Any) -> bool:
        """Tell whether the index is a negative constant, or a tuple that holds one."""
        made = guard(get_definition, self.func_ir, index)
        if isinstance(made, ir.Expr) and made.op == "build_tuple":
            return any(map(self._counts_from_the_end, made.items))
        value = made.value if isinstance(made, ir.Const | ir.Global) else None
        values = value if isinstance(value, tuple) else (value,)
        return any(isinstance(each, int) and each < 0 for each in values)


@register_pass(mutates_CFG=True, analysis_only=False)
class _DirectIndexingPass(BaseNativeLowering):  # type: ignore[misc]
    """The compiler pass that translates typed code to LLVM through `_DirectIndexing`."""

    _name = "direct_lowering"
    lowering_class = _DirectIndexing


@register_pass(mutates_CFG=False, analysis_only=False)
class _InlineSwitchesPass(FunctionPass):  # type: ignore[misc]
    """The compiler pass that replaces each read of a `Switch` by its value.

    numba's later passes then drop the branch that is not taken, before it is typed.
    """

    _name = "settle_switches"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        values = {k: v for arg in state.args for k, v in getattr(arg, "switches", {}).items()}
        if not values:
            return False
        for block in state.func_ir.blocks.values():
            for step in block.find_insts(ir.Assign):
                read = step.value
                if isinstance(read, ir.Expr) and read.op == "getattr" and read.attr in values:
                    step.value = ir.Const(values[read.attr], read.loc)
                    state.func_ir._definitions[step.target.name].remove(read)
                    state.func_ir._definitions[step.target.name].append(step.value)
        return True
