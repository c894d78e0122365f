"""An array whose embedded patterns are known in closed form, and writers of them in HFSS's and CST's layouts.

The elements are short dipoles with complex moments p, whose field is sqrt(3 / 2) (p - (p . r) r). With their overlap
matrix G, a made-up reactance X and unit sources, Y = (G + j X + 1)^-1 gives the currents 2 Y w and S = 1 - 2 Y. That is
a lossless network. Its S is not symmetric, so a transposed matrix shows. Nothing of the package is imported.
"""

import json

import numpy as np

HERTZ, METRES = 2_997_924_580.0, 0.1  # a frequency, and its wavelength
OHMS = 376.730313


def axes(theta_deg, phi_deg):
    """The unit vectors of r, theta and phi."""
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    radial = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)
    along_phi = np.stack([-np.sin(phi), np.cos(phi), 0 * phi], -1)
    return radial, np.cross(along_phi, radial), along_phi


def power_of(field, theta_deg, phi_deg, polarization="total"):
    """The power in one polarisation of fields [..., 3]. A wave along +z with the field x - j y is right-handed."""
    _, along_theta, along_phi = axes(theta_deg, phi_deg)
    phi = np.radians(phi_deg + 0 * np.asarray(theta_deg))[..., None]
    x, y = along_theta * np.cos(phi) - along_phi * np.sin(phi), along_theta * np.sin(phi) + along_phi * np.cos(phi)
    if polarization == "total":
        return (np.abs(field) ** 2).sum(-1)
    units = {"theta": along_theta, "phi": along_phi, "x": x, "y": y}
    units |= {"rhcp": (x - 1j * y) / 2**0.5, "lhcp": (x + 1j * y) / 2**0.5}
    units |= {"slant45": (along_phi + along_theta) / 2**0.5, "slant135": (along_phi - along_theta) / 2**0.5}
    return np.abs((units[polarization].conj() * field).sum(-1)) ** 2


def sphere(rings=48):
    """Theta, phi and weights that average over the sphere."""
    cos, weights = np.polynomial.legendre.leggauss(rings)
    theta, phi = np.meshgrid(np.degrees(np.arccos(cos)), np.arange(2 * rings) * 180 / rings, indexing="ij")
    return theta.ravel(), phi.ravel(), np.repeat(weights / (4 * rings), 2 * rings)


def db(power):
    return 10 * np.log10(power)


class MadeUp:
    def __init__(self, positions, moment=(1, -0.5j, 0.2), spread=0.1, coupled=True, frequencies=(HERTZ,), step_deg=6):
        rng = np.random.default_rng(0)
        self.positions = np.array([[*np.atleast_1d(each), 0, 0][:3] for each in positions], float)  # in wavelengths
        self.count, self.frequencies, self.coupled = len(positions), frequencies, coupled
        moments = np.array(moment) + spread * (rng.normal(size=(self.count, 3, 2)) @ [1, 1j])
        self.moments = moments / np.linalg.norm(moments, axis=1, keepdims=True)
        reactance = rng.normal(0, 0.1, (self.count, self.count))
        self.reactance = reactance + reactance.T
        self.theta, self.phi = np.arange(0, 181, step_deg), np.arange(0, 361, step_deg)
        self.admittance = {hertz: self._admittance(hertz) for hertz in frequencies}

    def _isolated(self, theta, phi, hertz):
        radial = axes(theta, phi)[0]
        vectors = self.moments - (radial @ self.moments.T)[..., None] * radial[..., None, :]
        return 1.5**0.5 * vectors * np.exp(2j * np.pi * hertz / HERTZ * radial @ self.positions.T)[..., None]

    def _admittance(self, hertz):
        if not self.coupled:
            return np.eye(self.count, dtype=complex) / 2
        theta, phi, weights = sphere()
        fields = (self._isolated(theta, phi, hertz) * np.sqrt(weights)[:, None, None]).mT.reshape(-1, self.count)
        return np.linalg.inv(fields.conj().T @ fields + 1j * self.reactance + np.eye(self.count))

    def scattering(self, hertz=HERTZ):
        return np.eye(self.count) - 2 * self.admittance[hertz]

    def embedded(self, theta, phi, hertz=HERTZ):
        """The fields [..., 3, port], whose squares are realised gains, with phases about the origin."""
        return self._isolated(theta, phi, hertz).mT @ (2 * self.admittance[hertz])

    def gain(self, weights, theta, phi, polarization="total", hertz=HERTZ):
        field = self.embedded(theta, phi, hertz) @ weights
        return power_of(field, theta, phi, polarization) / np.vdot(weights, weights).real

    def reflection_db(self, weights, hertz=HERTZ):
        on = weights != 0
        return db(np.abs((self.scattering(hertz) @ weights)[on] / weights[on]).max() ** 2)

    def _volts(self, theta, phi, hertz, watts, about_element):
        """Re and Im of r E_theta and r E_phi [port, sample, 4]."""
        radial, *units = axes(theta.ravel(), phi.ravel())
        fields = np.stack(units, 1) @ self.embedded(theta.ravel(), phi.ravel(), hertz)
        fields *= np.exp(-2j * np.pi * about_element * hertz / HERTZ * radial @ self.positions.T)[:, None]
        return np.ascontiguousarray(fields.transpose(2, 0, 1) * np.sqrt(OHMS * watts / (2 * np.pi))).view(float)

    def write_hfss(self, folder, watts=1.0, about_element=True):
        """Writes the patterns, eep.txt, array.sNp and PyAEDT's metadata; returns the geometry for the last."""
        theta, phi = np.meshgrid(self.theta, self.phi - 180, indexing="ij")
        head = f"0 180 {len(self.theta)}\n-180 180 {len(self.phi)}\nFrequencies {len(self.frequencies)}\n"
        volts = {hertz: self._volts(theta, phi, hertz, watts, about_element) for hertz in self.frequencies}
        names, places = [f"port{n + 1}" for n in range(self.count)], (self.positions * METRES).tolist()
        for n, name in enumerate(names):
            blocks = (f"Frequency {hertz:.0f}\n{_rows(rows[n])}" for hertz, rows in volts.items())
            (folder / f"{name}.ffd").write_text(head + "".join(blocks))
        rows = (f"{name}:1 {name} {x} {y} {z}\n" for name, (x, y, z) in zip(names, places, strict=True))
        (folder / "eep.txt").write_text("SourceName FileName X Y Z\n" + "".join(rows))
        powers = {str(hertz): watts for hertz in self.frequencies}
        ports = {
            name: {"file_name": f"{name}.ffd", "location": list(map(str, place)), "incident_power": powers}
            for name, place in zip(names, places, strict=True)
        }
        metadata = {"element_pattern": ports, "touchstone_file": self.write_touchstone(folder, names).name}
        (folder / "pyaedt_antenna_metadata.json").write_text(json.dumps(metadata))
        return {"kind": "embedded", "file": str(folder / "pyaedt_antenna_metadata.json")}

    def write_cst(self, folder, watts=0.5):
        """Writes a far-field source for each port, and array.sNp; returns the geometry."""
        phi, theta = np.meshgrid(self.phi, self.theta, indexing="ij")
        head = f"// CST Farfield Source File\n3.0\nFarfield\n{len(self.frequencies)}\n0 0 0\n0 0 1\n1 0 0\n"
        volts = [self._volts(theta, phi, hertz, watts, False) for hertz in self.frequencies]
        for n in range(self.count):
            tables = (np.column_stack([phi.ravel(), theta.ravel(), rows[n]]) for rows in volts)
            blocks = (f"{len(self.phi)} {len(self.theta)}\n{_rows(table)}" for table in tables)
            kept = {
                hertz: watts * (1 - np.sum(np.abs(self.scattering(hertz)[:, n]) ** 2)) for hertz in self.frequencies
            }
            powers = "".join(f"{own}\n{own}\n{watts}\n{hertz:.0f}\n" for hertz, own in kept.items())
            (folder / f"farfield_[{n + 1}].ffs").write_text(head + powers + "".join(blocks))
        touchstone = str(self.write_touchstone(folder))
        return {"kind": "embedded", "files": str(folder / "farfield_[*].ffs"), "touchstone": touchstone}

    def write_touchstone(self, folder, names=None, order=None):
        """`order` lists the ports as the file has them."""
        order = list(range(self.count)) if order is None else order
        lines = ["# Hz S RI R 50", *(f"! Port[{k + 1}] = {names[n]}" for k, n in enumerate(order) if names)]
        for hertz in sorted(self.frequencies):
            matrix = self.scattering(hertz)[np.ix_(order, order)]
            rows = matrix.T.reshape(1, 4) if len(order) == 2 else matrix  # as the standard has two ports
            lines.append(f"{hertz:.0f} " + _rows(np.ascontiguousarray(rows).view(float)))
        path = folder / f"array.s{len(order)}p"
        path.write_text("\n".join(lines))
        return path


def _rows(table):
    return (("%.7g " * table.shape[1] + "\n") * len(table)) % tuple(table.ravel())
