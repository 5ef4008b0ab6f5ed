"""What planning on scenarios saves on 500 days that were not among them, for docs/explanation/scenarios.md."""

from itertools import product

from tests.uncertain_demand import unseen_costs

if __name__ == "__main__":
    for scenarios, seed in product((20, 60), range(1, 6)):
        for_the_mean, hedged = unseen_costs(seed, scenarios, trials=500)
        saved = for_the_mean - hedged
        error = 1.96 * saved.std(ddof=1) / len(saved) ** 0.5
        of = f"of {for_the_mean.mean():.2f} EUR"
        print(f"{scenarios} scenarios, seed {seed}: saves {saved.mean():.2f} +- {error:.2f} {of}")
