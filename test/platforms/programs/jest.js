const { coreChecks } = require('./core.js');

for (const [name, check] of Object.entries(coreChecks)) test(name, check, 120_000);
