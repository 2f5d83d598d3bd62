"""What users call. Each builds a design, hands it to an estimator and returns a result.

To follow `sl.sar` from its `def` to its standard errors, read these in this order:

    models/linear.py           sar                  three lines
    models/design.py           build                the formula and the table become y and X
    models/engine.py           fit, estimate        they are checked, and an estimator is chosen
    estimators/likelihood.py   maximum_likelihood   chapter 06: rho, then beta and sigma^2
    estimators/information.py  inverse_information  their covariance
    results/fitted.py          Fitted.bse           the roots of its diagonal get their names
"""
