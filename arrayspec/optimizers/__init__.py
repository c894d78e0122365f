"""General optimizers on the unit cube, one module each. They know nothing of antennas."""

from arrayspec.optimizers import aco, cma, de, ffa, ga, ipso, iwo, pso, sa, ssa
from arrayspec.optimizers.base import register_optimizer

register_optimizer("ffa", ffa.Firefly)
register_optimizer("ssa", ssa.SalpSwarm)
register_optimizer("aco", aco.AntColony)
register_optimizer("pso", pso.ParticleSwarm)
register_optimizer("ipso", ipso.ImprovedSwarm)
register_optimizer("ga", ga.Genetic)
register_optimizer("iwo", iwo.InvasiveWeeds)
register_optimizer("sa", sa.SimulatedAnnealing)
register_optimizer("de", de.DifferentialEvolution)
register_optimizer("cmaes", cma.CovarianceAdaptation)
