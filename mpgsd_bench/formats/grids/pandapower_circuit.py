"""A pandapower network as a circuit, by the element models in pandapower's manual and the defaults of its `runpp`.

It covers lines, transformers with two or three windings and their taps, switches between buses, impedances, shunts,
wards, motors, storage, static generators and loads that depend on the voltage. Of `user_pf_options`,
consider_line_temperature is obeyed, and one that only chooses how to solve, or has pandapower's default, changes
nothing. As in pandapower, a tap is applied only if its tap_changer_type is Ratio, Symmetrical or Ideal.
"""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

from mpgsd_bench.formats.accounting import some
from mpgsd_bench.formats.grids.pandapower_tables import SWITCHED_TABLES, Element, Net
from mpgsd_bench.problem.circuit import Circuit, Draw, SwitchRating, TwoPort
from mpgsd_bench.problem.errors import InputError, brief

_UNMODELLED = ("dcline", "xward", "tcsc", "svc", "ssc", "vsc", "line_dc")
_SWITCH_R_OVER_X = 2
_TAP_CHANGERS = ("Ratio", "Symmetrical", "Ideal")
"""pandapower applies the tap of no other type."""
_PHASES = ("_a", "_b", "_c")
_USUAL_ALPHA = 0.004
"""The share by which a line's resistance grows with each degree above 20 °C."""
_SOLVER_OPTIONS = {
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "init_results", "max_iteration", "tolerance_mva"),
    *("numba", "lightsim2grid", "use_umfpack", "permc_spec", "recycle", "check_connectivity", "v_debug"),
}
"""These say how pandapower finds a flow, and not which."""
_OBEYED_OPTIONS = {
    "consider_line_temperature": (False, True),
    "ac": (True,),
    "mode": ("pf",),
    "calculate_voltage_angles": (True,),
    "voltage_depend_loads": (True,),
    "trafo_model": ("t",),
    "trafo_loading": ("current",),
    "trafo3w_losses": ("hv",),
    "switch_rx_ratio": (_SWITCH_R_OVER_X,),
    "enforce_p_lims": (False,),
    "enforce_q_lims": (False,),
    "distributed_slack": (False,),
    "neglect_open_switch_branches": (False,),
    "run_control": (False,),
    "tdpf": (False,),
}
"""With the values under which our flow is pandapower's. Any other option or value is named."""


class _Unmodelled(Exception):
    """What an element has that the power flow lacks."""


class _Winding(NamedTuple):
    """A transformer with two windings, or one leg of a star. Each pair is of the high side and the low side."""

    mva: float
    short_circuit: complex
    """The impedance per unit of `mva`."""
    rated_kv: tuple[float, float]
    bus_kv: tuple[float, float]
    shift: float
    tap_side: int | None
    has_core: bool = True


def circuit_of(net: Net) -> Circuit:
    """Read a network's electrical data. A graph needs none of it, so whatever is amiss goes into `unmodelled`."""
    circuit = Circuit()
    try:
        _Reader(net, circuit).read()
    except (InputError, LookupError, TypeError, ValueError, ArithmeticError):
        circuit.unmodelled.append("its electrical data can't be read")
    return circuit


class _Reader:
    def __init__(self, net: Net, circuit: Circuit) -> None:
        self._net = net
        self._circuit = circuit
        self._kv = circuit.kilovolts
        self._dead = {bus.index for bus in net.all("bus") if not bus.in_service}

    def read(self) -> None:
        net = self._net
        circuit = self._circuit
        for bus in net.all("bus"):
            circuit.kilovolts[bus.index] = bus.number("vn_kv")
            circuit.set_band(bus.index, bus.number("min_vm_pu"), bus.number("max_vm_pu"))
        for table in _UNMODELLED:
            circuit.unmodelled += [f"{each.name} can't be modelled" for each in self._on_live_buses(net.peek(table))]
        branches = {"line": self._line, "trafo": self._trafo, "trafo3w": self._star, "impedance": self._impedance}
        for table, add in (branches | {"switch": self._coupler}).items():
            for element in net.all(table):
                try:
                    add(element)
                except _Unmodelled as error:
                    circuit.unmodelled.append(f"{element.name} has {error}")
                except (ValueError, ArithmeticError):
                    circuit.unmodelled.append(f"{element.name} has no usable impedance")
        for switch in net.all("switch"):
            rating = self._current(switch, "in_ka", switch.bus())
            if switch.get("et") != "b" and rating < math.inf:
                switched = f"{SWITCHED_TABLES[switch.get('et')]} {switch.bus('element')}"
                circuit.switch_ratings[switch.name] = SwitchRating(switched, switch.bus(), rating)
        circuit.draws = [draw for draw in self._draws() if draw.power]
        circuit.ignored += self._ignored()
        for unit in self._on_live_buses([*net.working("gen"), *net.working("ext_grid")]):
            if unit.flag("slack", default=unit.name.startswith("ext_grid")):
                angle = math.radians(unit.number("va_degree", 0))
                circuit.slacks[unit.bus()] = cmath.rect(unit.number("vm_pu", 1), angle)
            else:
                circuit.regulating.append(unit.name)

    def _on_live_buses(self, elements: list[Element]) -> list[Element]:
        return [element for element in elements if element.cells.get("bus") not in self._dead]

    def _ignored(self) -> Iterator[str]:
        for option, value in self._net.flow_options.items():
            if option not in _SOLVER_OPTIONS and value not in _OBEYED_OPTIONS.get(option, ()):
                yield f"the option {brief(option)}={brief(value)} in user_pf_options"
        units = self._on_live_buses([*self._net.working("asymmetric_load"), *self._net.working("asymmetric_sgen")])
        if unbalanced := [unit.name for unit in units if len({_power(unit, phase) for phase in _PHASES}) > 1]:
            yield f"the unbalance of {some(unbalanced)}, so one phase may carry up to three times what is shown"

    def _draws(self) -> Iterator[Draw]:
        """As in pandapower, each fixed power at a bus depends on the voltage by the plain mean of its loads' shares."""
        dependent = [load for load in self._net.working("load") if any(_dependent_share(load, kind) for kind in "iz")]
        loads_at: dict[int, list[Element]] = {load.bus(): [] for load in dependent}
        for load in self._net.working("load") if dependent else ():
            loads_at.get(load.bus(), []).append(load)
        for draw in self._stated_draws():
            if draw.exponent or draw.bus not in loads_at:
                yield draw
                continue
            left = draw.power
            loads = loads_at[draw.bus]
            for exponent, kind in ((1, "i"), (2, "z")):
                if share := sum(_dependent_share(load, kind) for load in loads):
                    part = complex(share.real * draw.power.real, share.imag * draw.power.imag) / len(loads)
                    yield draw._replace(power=part, exponent=exponent)
                    left -= part
            yield draw._replace(power=left)

    def _stated_draws(self) -> Iterator[Draw]:
        working = self._net.working
        for load in working("load"):
            power = _power(load, "")
            yield Draw(load.bus(), load.name, power, is_generation=power.real < 0)
        for table, sign in (("storage", 1), ("sgen", -1), ("asymmetric_load", 1), ("asymmetric_sgen", -1)):
            for unit in working(table):
                parts = _PHASES if table.startswith("asymmetric") else ("",)
                power = _power(unit, *parts) * (1 if unit.is_in_kilowatts else sign)
                yield Draw(unit.bus(), unit.name, power, is_generation=table.endswith("sgen") or power.real < 0)
        for ward in working("ward"):
            yield Draw(ward.bus(), ward.name, _power(ward, "s"), is_generation=_power(ward, "s").real < 0)
            yield Draw(ward.bus(), ward.name, _power(ward, "z"), exponent=2)
        for motor in working("motor"):
            yield Draw(motor.bus(), motor.name, motor_power(motor))
        for shunt in working("shunt"):
            if shunt.flag("step_dependency_table", default=False):
                self._circuit.unmodelled.append(f"{shunt.name} has a table of steps")
            kv = self._kv[shunt.bus()]
            factor = shunt.number("step", 1) * (kv / shunt.number("vn_kv", kv)) ** 2
            yield Draw(shunt.bus(), shunt.name, _power(shunt, "") * factor, exponent=2)

    def _line(self, line: Element) -> None:
        a = line.bus("from_bus")
        b = line.bus("to_bus")
        km = line.number("length_km")
        parallel = line.number("parallel", 1)
        base = self._kv[a] ** 2
        ohms = complex(self._resistance(line), line.number("x_ohm_per_km")) * km / parallel
        susceptance = 2 * math.pi * self._net.frequency * line.number("c_nf_per_km", 0) * 1e-9
        siemens = complex(line.number("g_us_per_km", 0) * 1e-6, susceptance) * km * parallel
        rating_at_a = self._current(line, "max_i_ka", a) * line.number("df", 1) * parallel
        rating_at_b = self._current(line, "max_i_ka", b) * line.number("df", 1) * parallel
        two_port = TwoPort(ohms / base, siemens * base, ratings=(rating_at_a, rating_at_b), usable=_usable(line))
        self._circuit.two_ports[line.name, b] = two_port

    def _resistance(self, line: Element) -> float:
        """In ohms per kilometre, at the line's temperature if the file asks for that."""
        if not self._net.flow_options.get("consider_line_temperature"):
            return line.number("r_ohm_per_km")
        alpha = line.number("alpha", 0 if "alpha" in line.cells else _USUAL_ALPHA)
        return line.number("r_ohm_per_km") * (1 + alpha * (line.number("temperature_degree_celsius", 20) - 20))

    def _current(self, element: Element, column: str, bus: int) -> float:
        return element.rating_by_current(column, self._kv[bus])

    def _impedance(self, link: Element) -> None:
        along = complex(link.number("rft_pu"), link.number("xft_pu"))
        back = complex(link.number("rtf_pu"), link.number("xtf_pu"))
        shunt_from = complex(link.number("gf_pu", 0), link.number("bf_pu", 0))
        shunt_to = complex(link.number("gt_pu", 0), link.number("bt_pu", 0))
        if along != back or shunt_from != shunt_to:
            raise _Unmodelled("other values in each direction")
        mva = link.power("sn", unit="va")
        self._circuit.two_ports[link.name, link.bus("to_bus")] = TwoPort(along / mva, 2 * shunt_from * mva)

    def _coupler(self, switch: Element) -> None:
        if switch.get("et") == "b":
            size = switch.number("z_ohm", 0) / self._kv[switch.bus()] ** 2
            impedance = cmath.rect(max(size, 0), math.atan2(1, _SWITCH_R_OVER_X))
            rating = self._current(switch, "in_ka", switch.bus())
            self._circuit.two_ports[switch.name, switch.bus("element")] = TwoPort(impedance, ratings=(rating, math.inf))

    def _trafo(self, trafo: Element) -> None:
        if any(trafo.number(f"leakage_{part}_ratio_hv", 0.5) != 0.5 for part in ("resistance", "reactance")):
            raise _Unmodelled("an uneven leakage")
        winding = _Winding(
            mva=trafo.power("sn", unit="va"),
            short_circuit=_short_circuit(trafo, ""),
            rated_kv=(trafo.number("vn_hv_kv"), trafo.number("vn_lv_kv")),
            bus_kv=(self._kv[trafo.bus("hv_bus")], self._kv[trafo.bus("lv_bus")]),
            shift=trafo.number("shift_degree", 0),
            tap_side={"hv": 0, "lv": 1}.get(trafo.get("tap_side")),
        )
        self._circuit.two_ports[trafo.name, trafo.bus("lv_bus")] = _two_port(trafo, winding)

    def _star(self, star: Element) -> None:
        """The impedances between each two windings become those of three legs."""
        if star.flag("tap_at_star_point", default=False) and _tap_steps(star):
            raise _Unmodelled("its tap at the star point")
        sides = "hv", "mv", "lv"
        mva = [star.power(f"sn_{side}", unit="va") for side in sides]
        to_next = [_short_circuit(star, f"_{side}") / min(mva[at], mva[at - 2]) for at, side in enumerate(sides)]
        for at, side in enumerate(sides):
            winding = _Winding(
                mva=mva[at],
                short_circuit=(to_next[at] + to_next[at - 1] - to_next[at - 2]) / 2 * mva[at],
                rated_kv=(star.number("vn_hv_kv"), star.number(f"vn_{side}_kv")),
                bus_kv=(self._kv[star.bus("hv_bus")], self._kv[star.bus(f"{side}_bus")]),
                shift=star.number(f"shift_{side}_degree", 0),
                tap_side=min(at, 1) if star.get("tap_side") == side else None,
                has_core=side == (star.get("loss_side") or "hv"),
            )
            leg = _two_port(star, winding)
            # The high side's leg runs to the star point, and the others from it. Only the end at a bus has a rating.
            ratings = (leg.ratings[0], math.inf) if side == "hv" else (math.inf, leg.ratings[1])
            end = star.name if side == "hv" else star.bus(f"{side}_bus")
            self._circuit.two_ports[star.name, end] = leg._replace(ratings=ratings)
        self._circuit.star_points.add(star.name)


def _power(element: Element, *parts: str) -> complex:
    """The `parts` are what follows the p or q in the names of its columns."""
    own = (complex(element.power(f"p{part}", 0), element.power(f"q{part}", 0, "var")) for part in parts)
    return sum(own, 0j) * element.number("scaling", 1)


def _dependent_share(load: Element, kind: str) -> complex:
    """Of its active and of its reactive power, the share of constant current, `i`, or of constant impedance, `z`."""
    both = load.number(f"const_{kind}_percent", 0)
    return complex(load.number(f"const_{kind}_p_percent", both), load.number(f"const_{kind}_q_percent", both)) / 100


def motor_power(motor: Element) -> complex:
    """Work out the active and reactive power that a motor draws, from its mechanical power."""
    share = motor.number("loading_percent", 100) / motor.number("efficiency_percent", 100)
    active = motor.power("pn_mech") * share * motor.number("scaling", 1)
    power_factor = min(1, abs(motor.number("cos_phi", 1)) or 1)
    return complex(active, active * math.tan(math.acos(power_factor)))


def _usable(element: Element) -> float:
    return element.number("max_loading_percent", 100) / 100 or 1


def _short_circuit(trafo: Element, side: str) -> complex:
    size = trafo.number(f"vk{side}_percent") / 100
    real = trafo.number(f"vkr{side}_percent") / 100
    return complex(real, math.copysign(math.sqrt(size**2 - real**2), size))


def _tap_steps(trafo: Element) -> float:
    if trafo.flag("tap_dependency_table", default=False) or trafo.flag("tap_dependent_impedance", default=False):
        raise _Unmodelled("a table of taps")
    if trafo.number("tap2_pos", 0) != trafo.number("tap2_neutral", 0):
        raise _Unmodelled("a second tap changer")
    steps = trafo.number("tap_pos") - trafo.number("tap_neutral")
    has_changer = trafo.cells.get("tap_changer_type", "Ratio") in _TAP_CHANGERS  # Older files have no such column.
    return steps if has_changer and not math.isnan(steps) else 0


def _tap(trafo: Element) -> complex:
    """The factor on the rated voltage of its side."""
    steps = _tap_steps(trafo)
    share = trafo.number("tap_step_percent", 0) / 100
    angle = math.radians(trafo.number("tap_step_degree", 0))
    if trafo.get("tap_changer_type") == "Ideal" or trafo.flag("tap_phase_shifter", default=False):
        return cmath.rect(1, steps * angle if angle else 2 * math.asin(steps * share / 2))
    return 1 + cmath.rect(steps * share, angle)


def _two_port(trafo: Element, winding: _Winding) -> TwoPort:
    """The core stands between two halves of the impedance, and that T is turned into a pi."""
    rated = [kv / bus for kv, bus in zip(winding.rated_kv, winding.bus_kv, strict=True)]
    high = rated[0] * (_tap(trafo) if winding.tap_side == 0 else 1)
    low = rated[1] * (_tap(trafo) if winding.tap_side == 1 else 1)
    parallel = trafo.number("parallel", 1)
    loss = trafo.number("pfe_kw", 0) / 1000
    magnetising = trafo.number("i0_percent", 0) / 100 * winding.mva
    core = complex(loss, -math.sqrt(max(magnetising**2 - loss**2, 0))) * winding.has_core * parallel / abs(low) ** 2
    series = winding.short_circuit / winding.mva / parallel * abs(low) ** 2
    factor = 1 + series * core / 4
    mva = winding.mva * parallel * trafo.number("df", 1)
    ratio = high / low * cmath.rect(1, math.radians(winding.shift))
    return TwoPort(
        series * factor, core / factor, ratio, ratings=(mva / rated[0], mva / rated[1]), usable=_usable(trafo)
    )
