"""What users call. Each builds a design, hands it to an estimator and returns a result.

To follow `sl.sar` from its `def` to its standard errors, read these in this order:

    models/linear.py           sar                  its three lines
    models/design.py           build                the formula becomes y and X; skip its checks
    models/engine.py           fit, estimate        an estimator is chosen; for SAR, Z is just X
    estimators/likelihood.py   maximum_likelihood   chapter 06: rho, then beta and sigma^2
    estimators/information.py  inverse_information  their covariance
    results/fitted.py          Fitted.bse           the roots of its diagonal get their names
"""
